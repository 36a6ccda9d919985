"""The Rust core, as Python sees it: a scheme, and a subdomain of its grid that can be stepped."""

from costogo.engine.interpolant import Interpolant
from costogo.engine.mesh import Mesh
from costogo.engine.scheme import Exhaustive, Scheme
from costogo.engine.subdomain import Ranks, Subdomain

__all__ = ["Exhaustive", "Interpolant", "Mesh", "Ranks", "Scheme", "Subdomain"]
