"""Ready problems with their reference solutions.

Each function returns a `Case`. `CASES` names every variant that has a tolerance:

    case = gallery.CASES["american_put"]()
    case.error(solve(case.problem, tol=case.tol, region=case.region))
"""

from collections.abc import Callable
from functools import partial

from costogo.gallery.american import (
    american_heston_put,
    american_merton_jumps_put,
    american_put,
    american_two_regime_put,
    perpetual_put,
)
from costogo.gallery.case import Case, Known
from costogo.gallery.economics import exchange_rate, saving, warehouse
from costogo.gallery.energy import forced_emptying, gas_storage, plant_switching, storage_ratchet
from costogo.gallery.engineering import bang_bang, cole_hopf, docking, exit_time, phase_lock
from costogo.gallery.european import (
    digital_call,
    european_put,
    exchange_option,
    heston_put,
    merton_jumps_call,
    term_structure_call,
    two_regime_put,
)
from costogo.gallery.finance import (
    borrowing_and_lending,
    liquidation,
    merton_consumption,
    merton_portfolio,
    uncertain_volatility,
)
from costogo.gallery.paper import PaperCase, case1, case2, case3, case4, case5, case5_dirichlet
from costogo.gallery.regulators import (
    aircraft_pitch,
    linear_quadratic,
    ornstein_uhlenbeck,
    stationary_regulator,
)

CASES: dict[str, Callable[[], Case]] = {
    "merton_portfolio": merton_portfolio,
    "merton_portfolio_leveraged": partial(merton_portfolio, leveraged=True),
    "merton_consumption": merton_consumption,
    "uncertain_volatility_min": partial(uncertain_volatility, "min"),
    "uncertain_volatility_max": partial(uncertain_volatility, "max"),
    "borrowing_and_lending_min": partial(borrowing_and_lending, "min"),
    "borrowing_and_lending_max": partial(borrowing_and_lending, "max"),
    "liquidation": liquidation,
    "european_put": european_put,
    "digital_call": digital_call,
    "term_structure_call": term_structure_call,
    "exchange_option": exchange_option,
    "heston_put": heston_put,
    "two_regime_put": two_regime_put,
    "merton_jumps_call": merton_jumps_call,
    "american_put": american_put,
    "american_heston_put": american_heston_put,
    "american_two_regime_put": american_two_regime_put,
    "american_merton_jumps_put": american_merton_jumps_put,
    "perpetual_put": perpetual_put,
    "gas_storage": gas_storage,
    "storage_ratchet": storage_ratchet,
    "forced_emptying": forced_emptying,
    "plant_switching": plant_switching,
    "saving": saving,
    "exchange_rate": exchange_rate,
    "warehouse": warehouse,
    **{f"linear_quadratic_{d}d": partial(linear_quadratic, d) for d in (1, 2, 3, 4)},
    "aircraft_pitch": aircraft_pitch,
    "ornstein_uhlenbeck": ornstein_uhlenbeck,
    "stationary_regulator": stationary_regulator,
    **{f"cole_hopf_{d}d": partial(cole_hopf, d) for d in (2, 3, 4)},
    "phase_lock": phase_lock,
    "bang_bang": bang_bang,
    "docking": docking,
    "exit_time": exit_time,
    "case3": case3,
}

__all__ = [
    "CASES",
    "Case",
    "Known",
    "PaperCase",
    "aircraft_pitch",
    "american_heston_put",
    "american_merton_jumps_put",
    "american_put",
    "american_two_regime_put",
    "bang_bang",
    "borrowing_and_lending",
    "case1",
    "case2",
    "case3",
    "case4",
    "case5",
    "case5_dirichlet",
    "cole_hopf",
    "digital_call",
    "docking",
    "european_put",
    "exchange_option",
    "exchange_rate",
    "exit_time",
    "forced_emptying",
    "gas_storage",
    "heston_put",
    "linear_quadratic",
    "liquidation",
    "merton_consumption",
    "merton_jumps_call",
    "merton_portfolio",
    "ornstein_uhlenbeck",
    "perpetual_put",
    "phase_lock",
    "plant_switching",
    "saving",
    "stationary_regulator",
    "storage_ratchet",
    "term_structure_call",
    "two_regime_put",
    "uncertain_volatility",
    "warehouse",
]
