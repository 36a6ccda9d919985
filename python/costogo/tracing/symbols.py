"""Numbers and arrays that record what is done to them in the graph."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from costogo.tracing.branches import Tracer
from costogo.tracing.elementwise import Elementwise
from costogo.tracing.fallbacks import USE_NUMPY, catches_bad_indices
from costogo.tracing.ufuncs import DERIVED, DIRECT, ON_TRUTHS, SAME_ON_OBJECTS

# NumPy functions whose own code would not trace; `proxies` fills this in.
REPLACEMENTS: dict[Callable[..., Any], Callable[..., Any]] = {}


class _Dispatching:
    """Takes over NumPy's functions."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        wanted = options.pop("where", True) if method == "__call__" and out is not None else True
        if options.get("dtype") in (None, float, bool, object):
            options.pop("dtype", None)
        if method == "__call__" and not options and all(map(_is_scalar, inputs)):
            result = scalar_ufunc(ufunc, *inputs)
        elif ufunc.signature is not None:  # matmul and its kin multiply and add objects
            result = wrap(getattr(ufunc, method)(*map(objects, inputs), **options))
        else:
            identity = np.nan if ufunc.identity is None else ufunc.identity
            each = np.frompyfunc(
                lambda *items: scalar_ufunc(ufunc, *items), ufunc.nin, ufunc.nout, identity=identity
            )
            result = wrap(getattr(each, method)(*map(objects, inputs), **options))
        if out is None:
            return result
        np.asarray(out)[...] = result if wanted is True else np.where(wanted, result, out)
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        args = [wrap(arg) for arg in args]
        if not holds_symbols([args, list(kwargs.values())]) and "_like" not in function.__name__:
            return function(*numeric(args), **{k: numeric(v) for k, v in kwargs.items()})
        if function in REPLACEMENTS:
            return wrap(REPLACEMENTS[function](*args, **kwargs))
        if function.__name__ not in SAME_ON_OBJECTS:
            refuse([args, list(kwargs.values())], f"np.{function.__name__} cannot be traced")
        return wrap(function._implementation(*args, **kwargs))


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if reflected:
            operands = operands[::-1]
        if all(map(_is_scalar, operands)):
            return scalar_ufunc(ufunc, *operands)
        if all(
            _is_scalar(item) or isinstance(item, np.ndarray | list | tuple) for item in operands
        ):
            return ufunc(*operands)
        return NotImplemented

    return method


def _both_ways(ufunc: np.ufunc) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(ufunc), _operator(ufunc, reflected=True)


class Symbol(_Dispatching):
    """A number that depends on the point: a node of the graph."""

    shape, ndim, size = (), 0, 1

    def __init__(self, tracer: Tracer, node: int) -> None:
        self.tracer = tracer
        self.node = node

    __add__, __radd__ = _both_ways(np.add)
    __sub__, __rsub__ = _both_ways(np.subtract)
    __mul__, __rmul__ = _both_ways(np.multiply)
    __truediv__, __rtruediv__ = _both_ways(np.divide)
    __floordiv__, __rfloordiv__ = _both_ways(np.floor_divide)
    __mod__, __rmod__ = _both_ways(np.mod)
    __divmod__, __rdivmod__ = _both_ways(np.divmod)
    __pow__, __rpow__ = _both_ways(np.power)
    __and__, __rand__ = _both_ways(np.bitwise_and)
    __or__, __ror__ = _both_ways(np.bitwise_or)
    __xor__, __rxor__ = _both_ways(np.bitwise_xor)
    __lt__, __gt__ = _both_ways(np.less)
    __le__, __ge__ = _both_ways(np.less_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __neg__, __pos__ = _operator(np.negative), _operator(np.positive)
    __abs__, __invert__ = _operator(np.abs), _operator(np.invert)
    __floor__, __ceil__, __trunc__ = _operator(np.floor), _operator(np.ceil), _operator(np.trunc)

    def __bool__(self) -> bool:
        return self.tracer.decide(self.node)

    def __round__(self, digits: int | None = None) -> Any:
        return np.round(self, digits or 0)

    def __float__(self) -> NoReturn:
        self.tracer.refuse("a plain float is needed")

    def __index__(self) -> NoReturn:
        self.tracer.refuse("a plain integer is needed")

    def __hash__(self) -> NoReturn:
        self.tracer.refuse("a value is used as a key", "Pick with `if` or costogo.select.")

    def __deepcopy__(self, memo: object) -> "Symbol":
        return self

    def __repr__(self) -> str:
        return "<traced>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # NumPy probes every item for its protocols
            raise AttributeError(name)
        if name in ("real", "T"):
            return self
        if name in ("item", "copy"):
            return lambda: self
        # np.sin of an array of objects calls each one's sin().
        if isinstance(getattr(np, name, None), np.ufunc) or name in ("clip", "round"):
            return lambda *args: getattr(np, name)(self, *args)
        if not hasattr(np.float64, name) or name == "dtype":
            raise AttributeError(f"a number has no attribute {name!r}")
        return getattr(symbol_array(self), name)

    def position_in(self, length: int) -> Any:
        """This index from the start, where a negative one counts from the end."""
        if catches_bad_indices():
            self.tracer.refuse("an index may be out of range inside `try`", "Test it with `if`.")
        return np.where(self < 0, self + length, self)

    def index_into(self, options: Any) -> Any:
        """`options[self]`."""
        return self.position_in(len(options)).pick_from(list(options))

    def pick_from(self, options: Sequence[Any]) -> Any:
        """`options[int(self)]`, or NaN outside their range."""
        tracer, graph = self.tracer, self.tracer.graph
        if all(isinstance(option, Real | np.bool_) for option in options) and not holds_symbols(
            options
        ):
            start = graph.table(np.array(options, dtype=float))
            return Symbol(tracer, graph.node("lookup", self.node, start, len(options)))
        result: Any = np.nan
        for position in reversed(range(len(options))):
            result = np.where(self < position + 1, options[position], result)
        return np.where(self >= 0, result, np.nan)


Real.register(Symbol)


class SymbolArray(_Dispatching, np.ndarray):
    """An array of objects: symbols, and plain numbers among them."""

    def __getitem__(self, key: Any) -> Any:
        return key.index_into(self) if isinstance(key, Symbol) else super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, SymbolArray) and key.shape == self.shape and np.ndim(value) == 0:
            truths = np.asarray(key).flat
            if all(_is_truth(item) for item in truths):  # y[y < 0] = 0
                key, value = ..., np.where(key, value, self)
        super().__setitem__(key, value)

    def astype(self, dtype: Any, *args: Any, **kwargs: Any) -> Any:
        return wrap(cast(self, dtype))

    def __float__(self) -> float:
        return float(np.asarray(self).item())


def cast(array: Any, dtype: Any) -> Any:
    """A copy of symbols with the values that they would have as `dtype`."""
    array = symbol_array(array)
    kind = np.dtype(dtype)
    if kind in (np.float64, object):
        return array.copy()
    if kind.kind in "bi":
        return array != 0 if kind.kind == "b" else np.trunc(array)
    return np.asarray(array).astype(dtype)


def scalar_ufunc(ufunc: np.ufunc, *operands: Any) -> Any:
    """A ufunc on single symbols and numbers."""
    tracer = next((item.tracer for item in operands if isinstance(item, Symbol)), None)
    if tracer is None:
        return ufunc(*(float(o) if ufunc in (np.add, np.subtract) else o for o in operands))
    name = ufunc.__name__
    if name in DERIVED:
        return DERIVED[name](*(o if isinstance(o, Symbol) else np.float64(o) for o in operands))
    nodes = [node_of(tracer, operand) for operand in operands]
    truths = tracer.graph.truths.issuperset(nodes)
    if truths and name == "multiply" and tracer.graph.constants.keys().isdisjoint(nodes):
        name = "bitwise_and"  # so that the product is known for a truth
    if name in ON_TRUTHS and truths:
        return symbol(tracer, tracer.graph.apply(ON_TRUTHS[name], *nodes))
    if name in DIRECT:
        if truths and name in ("add", "subtract", "negative"):
            tracer.counts_truths |= all(isinstance(o, Symbol | bool | np.bool_) for o in operands)
        return symbol(tracer, tracer.graph.apply(DIRECT[name], *nodes))
    if name in ON_TRUTHS or ufunc.nout != 1:
        tracer.refuse(f"{name} cannot be traced", "Put comparisons in brackets: (a < b) & (c < d).")
    if all(types[-1] in "FDG" for types in ufunc.types):
        tracer.refuse(f"{name} gives complex numbers", "Tabulate it, and use np.interp.")
    tracer.note(f"{name} cannot be traced", "Tabulate it, and use np.interp.")
    return Symbol(tracer, tracer.graph.call(Elementwise(tracer.label, ufunc), 1, nodes)[0])


def symbol(tracer: Tracer, node: int) -> Any:
    """A node as a symbol, or as a plain number if it is constant."""
    constant = tracer.graph.constants.get(node)
    return Symbol(tracer, node) if constant is None else np.float64(constant)


def node_of(tracer: Tracer, item: Any) -> int:
    if not isinstance(item, Symbol):
        return tracer.graph.const(item)
    if item.tracer is not tracer:
        tracer.refuse("it keeps a value from an earlier call")
    return item.node


def objects(value: Any) -> NDArray[np.object_]:
    """A plain array of objects, which NumPy does not hand back to us."""
    return np.asarray(value, dtype=object)


def symbol_array(value: Any) -> Any:
    return objects(value).view(SymbolArray)


def wrap(value: Any) -> Any:
    """An array of objects as a `SymbolArray`, or as its item if it has no axes."""
    if isinstance(value, np.ndarray) and (plain := np.asarray(value)).dtype == object:
        return plain.view(SymbolArray) if plain.ndim else plain.item()
    return value


def first_symbol(value: Any) -> Symbol | None:
    if isinstance(value, np.ndarray):
        plain = np.asarray(value)
        value = plain.ravel().tolist() if plain.dtype == object else ()
    if isinstance(value, list | tuple):
        return next((found for found in map(first_symbol, value) if found is not None), None)
    return value if isinstance(value, Symbol) else None


def holds_symbols(value: Any) -> bool:
    return first_symbol(value) is not None


def refuse(symbols: Any, what: str, remedy: str = USE_NUMPY) -> NoReturn:
    """End the trace that these symbols belong to."""
    found = first_symbol(symbols)
    if found is None:
        raise TypeError(what)
    found.tracer.refuse(what, remedy)


def numeric(value: Any) -> Any:
    """Arrays that hold no symbols after all, as ordinary ones."""
    if isinstance(value, SymbolArray):
        return np.array(np.asarray(value).tolist())
    if type(value) in (list, tuple):
        return type(value)(map(numeric, value))
    return value


def _is_truth(item: object) -> bool:
    if isinstance(item, Symbol):
        return item.node in item.tracer.graph.truths
    return isinstance(item, bool | np.bool_)


def _is_scalar(value: object) -> bool:
    return isinstance(value, (Symbol, float, int, np.floating, np.integer, np.bool_))
