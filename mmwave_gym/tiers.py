"""The configuration fields that describe one class of BS, and so may differ between tiers."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from mmwave_gym.rain import rain_law
from mmwave_gym.support.settings import Count, Fraction, NonNegative, Points, Positive, Settings

Decibels = Annotated[float, Field(ge=-200, le=200)]
Beamwidth = Annotated[float, Field(ge=0.1, le=360)]
Gain = Annotated[float, Field(ge=-50, le=80)]
Watts = Annotated[float, Field(ge=0, le=1e9)]
Name = Annotated[str, Field(min_length=1, max_length=60)]

_PAPERS_CARRIER_GHZ, _THERMAL_DBM_PER_HZ, _UMA_NLOS_SHADOWING_DB = 28.0, -174.0, 6.0
RAIN_FIELDS = ("rain_coefficient", "rain_exponent")


class TierFields(Settings):
    """What `Config` has for its first tier, and `Tier` for each further one."""

    # Sites
    bs_positions: Points | None = None
    bs_names: tuple[str, ...] | None = None
    frequency_reuse: Count = 7
    bs_channels: tuple[Annotated[int, Field(ge=0, lt=2**63)], ...] | None = None

    # Radio
    channel_model: str = "statistical"
    carrier_ghz: Positive = 28.0
    bandwidth_mhz: Positive = 200.0
    beam_power_dbm: Decibels = 10.0
    noise_dbm: Decibels = -53.19
    noise_figure_db: Annotated[float, Field(ge=0, le=100)] | None = None
    height_difference_m: NonNegative = 8.5
    path_loss_model: Literal["umi", "uma"] = "umi"
    los_model: Literal["3gpp", "always", "never"] = "3gpp"
    shadowing_los_db: Annotated[float, Field(ge=0, le=50)] = 4.0
    shadowing_nlos_db: Annotated[float, Field(ge=0, le=50)] = 7.82
    rice_factor_db: Annotated[float, Field(ge=-100, le=100)] | None = None
    rain_coefficient: Positive = 0.124
    rain_exponent: Annotated[float, Field(gt=0, le=5)] = 1.061
    max_efficiency: Annotated[float, Field(ge=0.01, le=100)] | None = None

    # Antennas
    bs_beamwidth_deg: Beamwidth = 10.0
    bs_gain_dbi: Gain | None = None
    bs_half_power_deg: Beamwidth | None = None
    user_beamwidth_deg: Beamwidth = 5.0
    user_gain_dbi: Gain | None = None
    user_half_power_deg: Beamwidth | None = None
    side_lobe_db: Annotated[float, Field(ge=0, le=100)] = 20.0

    # Admission at the BS
    max_active_beams: Count = 10
    min_snr_db: Annotated[float, Field(gt=-100, le=150)] = 5.0
    overhead: Fraction = 0.25
    overhead_per_beam_pair: Fraction = 0.0

    # Read by MmWaveUACells-v0 only
    bias_db: Decibels = 0.0
    can_sleep: bool = True
    wake_s: Annotated[float, Field(ge=0, le=1e6)] = 0.5
    sleep_w: Watts = 2.0
    idle_w: Watts = 76.0
    full_w: Watts = 304.0

    @property
    def single_link_overhead(self) -> float:
        """The share of time lost by a user with one link: the fixed part plus the beam sweep."""
        pairs = beams_of(self.bs_beamwidth_deg), beams_of(self.user_beamwidth_deg)
        return self.overhead + self.overhead_per_beam_pair * pairs[0] * pairs[1]

    @field_validator("bs_beamwidth_deg", "user_beamwidth_deg")
    @classmethod
    def _check_beamwidth(cls, width_deg: float) -> float:
        if not math.isclose(360 / width_deg, beams_of(width_deg), rel_tol=1e-9):
            raise ValueError("a beamwidth must divide 360")
        return width_deg

    def _check_radio(self) -> None:
        if self.single_link_overhead >= 1:
            pairs = beams_of(self.bs_beamwidth_deg) * beams_of(self.user_beamwidth_deg)
            raise ValueError(
                f"overhead_per_beam_pair={self.overhead_per_beam_pair} leaves no time for data: "
                f"the sweep has {pairs} beam pairs"
            )
        for end in ("bs", "user"):
            if getattr(self, f"{end}_half_power_deg") and getattr(self, f"{end}_gain_dbi") is None:
                raise ValueError(f"{end}_half_power_deg needs {end}_gain_dbi, the antenna's peak")
        if self.side_lobe_db != 20 and self.bs_gain_dbi is None and self.user_gain_dbi is None:
            raise ValueError(
                "side_lobe_db needs bs_gain_dbi or user_gain_dbi: the paper's pattern has its own"
            )
        if not self.sleep_w <= self.idle_w <= self.full_w or not self.full_w:
            raise ValueError(
                f"sleep_w={self.sleep_w:g}, idle_w={self.idle_w:g} and full_w={self.full_w:g} must "
                "not fall in this order, and full_w must be above 0"
            )
        if self.path_loss_model == "uma" and self.height_difference_m < 1:
            raise ValueError("path_loss_model='uma' needs a height_difference_m of at least 1")

    def _derive_radio(self, raining: bool) -> None:
        """Fill in the fields that follow from others, unless they were set."""
        # The model is frozen, so derived values go straight into its dictionary.
        given, values = self.model_fields_set, self.__dict__
        if self.noise_figure_db is not None:
            thermal_dbm = _THERMAL_DBM_PER_HZ + 10 * math.log10(1e6 * self.bandwidth_mhz)
            noise_dbm = round(thermal_dbm + self.noise_figure_db, 9)
            if "noise_dbm" in given and abs(self.noise_dbm - noise_dbm) > 0.01:
                raise ValueError(
                    f"noise_dbm={self.noise_dbm:g}, but noise_figure_db={self.noise_figure_db:g} "
                    f"gives {noise_dbm:.2f} in {self.bandwidth_mhz:g} MHz: set one"
                )
            values["noise_dbm"] = noise_dbm
        if self.path_loss_model == "uma" and "shadowing_nlos_db" not in given:
            values["shadowing_nlos_db"] = _UMA_NLOS_SHADOWING_DB
        if raining and self.carrier_ghz != _PAPERS_CARRIER_GHZ and not given >= set(RAIN_FIELDS):
            law = zip(RAIN_FIELDS, rain_law(self.carrier_ghz), strict=True)
            values.update({name: value for name, value in law if name not in given})


class Tier(TierFields):
    """A further class of BS. In a `Config`, the fields that were not given are filled in."""

    name: Name


def beams_of(width_deg: float) -> int:
    return round(360 / width_deg)


def displaced(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """The radio's `fields` that `changes` say in another way."""
    names = set()
    if "noise_dbm" in changes:
        names.add("noise_figure_db")
    elif changes.get("noise_figure_db", fields.get("noise_figure_db")) is not None:
        names.add("noise_dbm")
    for end in ("bs", "user"):
        # An omnidirectional antenna has no half-power width, and the paper's has its own.
        width_deg, gain_dbi = changes.get(f"{end}_beamwidth_deg"), changes.get(f"{end}_gain_dbi", 0)
        if gain_dbi is None or (isinstance(width_deg, int | float) and width_deg == 360):
            names.add(f"{end}_half_power_deg")
    return names
