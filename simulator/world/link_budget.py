"""The link budget of every terminal, in the quantities in which an engineer writes one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fairbeam import channels
from fairbeam.channels.arrays import Floats
from fairbeam.channels.terminals import path_loss_db
from fairbeam.schedulers import Link
from fairbeam.schedulers.blocks import modcod_table
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.model import scenario_or_default
from fairbeam.simulator.world.inputs import Inputs
from fairbeam.simulator.world.preparation import Setup, prepare
from fairbeam.simulator.world.world import World

if TYPE_CHECKING:
    import pandas as pd


def link_budget(scenario: Scenario | None = None, *, sites: Any = None) -> "pd.DataFrame":
    """Each terminal's link in dry weather, with every beam on at equal power and no precoder.

    Parameters
    ----------
    scenario : Scenario, optional
        The system, as it stands at the start of the run.
    sites : pandas.DataFrame, optional
        Sites as `read_sites` returns them, in place of the scenario's.

    Returns
    -------
    pandas.DataFrame
        A row for each terminal, with `terminal`, `name`, `beam` and these columns:

        - `eirp_dbw`: its beam's EIRP towards it.
        - `path_loss_db`: the free-space loss.
        - `atmosphere_db`: the median gaseous attenuation, plus the rise in noise that it causes. It is 0
          unless `weather.model` is "total".
        - `g_over_t_db`: the terminal's G/T in dB/K.
        - `c_n_db`: the carrier over the thermal noise. With MODCODs this is Es/N0.
        - `c_i_db`: the carrier over all co-channel and outside interference, the amplifier's
          intermodulation and the feeder link's noise. It is infinite if there is none.
        - `c_ni_db`: the carrier over the sum of noise and interference.
        - `modcod`, `rate_bps`: what ACM chooses after `link.margin_db`, and the whole carrier's rate with it.
        - `fade_margin_db`: the rain fade at which the lowest MODCOD is lost, counting the rain's noise.
    """
    import pandas as pd

    setup = prepare(scenario_or_default(scenario, "link_budget"), inputs=Inputs(sites=sites))
    needs_weather = setup.scenario.weather.model == "total"
    return pd.DataFrame(budget_columns(setup, World(setup).dry_air_db if needs_weather else 0.0))


def budget_columns(setup: Setup, dry_air_db: Any, *, co_channel_share: float = 1.0) -> dict[str, Any]:
    """`co_channel_share` scales the interference among the simulated beams."""
    conditions, sites, scenario = setup.timeline[0], setup.sites, setup.scenario
    links, power_w = setup.budget.links(conditions), conditions.equal_power_w
    feeder_noise = bool(scenario.feeder.gateways) * 10 ** (-scenario.feeder.snr_db / 10)
    impairment = co_channel_share * links.co_channel_over_signal + conditions.distortion + feeder_noise
    gas_db = np.broadcast_to(dry_air_db, len(sites))
    atmosphere_db, snr = setup.budget.with_sky_noise(gas_db, gas_db), links.snr_per_watt * power_w
    path_db = path_loss_db(
        sites.latitude_deg,
        sites.longitude_deg,
        scenario.satellite.longitude_deg,
        scenario.satellite.frequency_ghz,
    )
    temperature_db = setup.budget.noise_dbw - channels.thermal_noise_dbw(1.0, scenario.link.bandwidth_hz)
    field = setup.antenna.amplitude(sites.latitude_deg, sites.longitude_deg)[
        np.arange(len(sites)), sites.beam
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = 10 ** (atmosphere_db / 10) / snr
        interference = impairment + np.where(snr > 0, links.outside_over_noise / snr, np.inf)
        modcod, rate_bps = _acm(conditions.link, conditions.band_hz, 1 / (noise + interference))
        return {
            "terminal": np.arange(len(sites)),
            "name": sites.name,
            "beam": sites.beam,
            "eirp_dbw": 10 * np.log10(power_w * np.abs(field) ** 2 * (snr > 0)),
            "path_loss_db": path_db,
            "atmosphere_db": atmosphere_db,
            "g_over_t_db": setup.customers.gain_dbi - temperature_db,
            "c_n_db": -10 * np.log10(noise),
            "c_i_db": -10 * np.log10(interference),
            "c_ni_db": -10 * np.log10(noise + interference),
            "modcod": modcod,
            "rate_bps": rate_bps,
            "fade_margin_db": (links.fade_margin_db(snr, impairment) - gas_db).clip(0),
        }


def carried_rates_bps(world: World) -> Floats:
    """The rate (N,) at which each terminal's beam could serve it alone in dry weather.

    A precoder is taken to cancel all interference among the simulated beams, which is optimistic. Under beam
    hopping each beam has an equal share of the time.
    """
    conditions = world.setup.timeline[0]
    share = conditions.lit_share if conditions.link.precoder == "none" else 0.0
    return (
        budget_columns(world.setup, world.dry_air_db, co_channel_share=share)["rate_bps"]
        * conditions.lit_share
    )


def _acm(link: Link, band_hz: float, sinr: Floats) -> tuple[Any, Floats]:
    table = modcod_table(link)
    if not table.name:
        return "shannon", band_hz * np.log2(1 + sinr / 10 ** (link.margin_db / 10))
    rows_met = np.searchsorted(table.least_sinr, sinr, side="right")
    return np.array(["none", *table.name], dtype=object)[rows_met], band_hz * np.r_[0, table.bits_per_hz][
        rows_met
    ]
