"""The configuration of a network: its fields and their checks. `tiers.py` has the radio's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from mmwave_gym.demand import DemandField, as_demand
from mmwave_gym.maps import fields as map_fields
from mmwave_gym.presets import PRESETS
from mmwave_gym.registry import MOVEMENTS
from mmwave_gym.routes import placement
from mmwave_gym.routes.trajectories import TrajectoriesField, as_trajectories
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_BEAMS, MAX_BLOCKERS, MAX_BS, MAX_LINKS, check_limit
from mmwave_gym.support.settings import (
    Count,
    Fraction,
    NonNegative,
    Points,
    Positive,
    explain,
    plain_fields,
)
from mmwave_gym.tiers import RAIN_FIELDS, Name, Tier, TierFields, beams_of, displaced

_DEFAULT_USERS_PER_KM2 = 250.0
_MEAN_BLOCKER_M2 = 27.5**2
_COUNTS = ("num_users", "user_density")
# A user has one radio for each carrier.
_OF_A_CARRIER = (
    "bandwidth_mhz",
    "noise_dbm",
    "user_beamwidth_deg",
    "user_gain_dbi",
    "user_half_power_deg",
    "side_lobe_db",
)

_OF_DEMAND = ("traffic", "offered_mbps", "file_mbit", "load_swing")

Longitude = Annotated[float, Field(ge=-360, le=360)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Rate = Annotated[float, Field(ge=1e-3, le=1e9)]
Control = Literal["sleep", "offset", "power", "hysteresis"]
CONTROLS: tuple[Control, ...] = get_args(Control)
Offset = Annotated[float, Field(ge=-100, le=100)]
Hysteresis = Annotated[float, Field(ge=0, le=100)]


class Config(TierFields):
    """An immutable description of a network. Fields override the preset.

    Bad values raise a `ValueError` that names the field. See docs/reference/configuration.md.

    Example:
        >>> config = Config(preset="table1", num_users=300)
        >>> config.shape, config.replace(grid=(2, 2)).num_bs
        ((300, 24), 4)
    """

    preset: str = "published"

    # Sites
    grid: tuple[Count, Count] = (3, 4)
    site_distance_m: Positive = 200.0
    torus: bool = True
    area_m: tuple[Positive, Positive] | None = None
    tier_name: Name = "main"
    tiers: tuple[Tier, ...] = ()

    # A traced city, in place of the sites above and of the channel model
    channel_map: map_fields.MapField = None
    map_points: Literal["training", "test", "all"] | None = None

    # Users. Validation fills in `num_users` when it is not given.
    num_users: Count = 1
    user_density: Positive | None = None
    user_positions: Points | None = None
    user_count: Literal["fixed", "poisson"] = "fixed"
    clusters: Annotated[int, Field(ge=0, le=MAX_LINKS)] = 0
    cluster_radius_m: Positive = 50.0

    # Admission and scoring
    interference: bool = True
    max_connections: Count | None = None
    min_rate_mbps: Rate | tuple[Rate, ...] = 100.0
    penalty_mbps: NonNegative = 750.0
    overhead_per_connection: Fraction = 0.0

    # Impairments
    rain_mm_h: Annotated[float, Field(ge=0, le=1e4)] = 0.0
    blocker_fraction: Annotated[float, Field(ge=0, le=1)] = 0.0
    impairments_observed: bool = False

    # Read by tasks with movement only
    episode_slots: Count = 50
    slot_s: Positive = 1.0
    mobility_model: str = "random_waypoint"
    speed_m_s: Annotated[float, Field(ge=0, le=1000)] = 1.5
    velocity_memory_s: Positive = 10.0
    mean_stay_s: Positive | None = None
    new_link_cost: Annotated[float, Field(ge=0, le=1)] = 0.3
    beam_switch_cost: Annotated[float, Field(ge=0, le=1)] = 0.1
    recovery_s: NonNegative = 0.0

    # Recorded routes, in place of the users and the movement above, and where their frame lies
    trajectories: TrajectoriesField = None
    origin_m: tuple[float, float] | None = None
    origin_deg: tuple[Longitude, Latitude] | None = None

    # Read by tasks with queues only
    traffic: Literal["files", "constant", "video"] = "files"
    offered_mbps: NonNegative | tuple[NonNegative, ...] = 400.0
    file_mbit: Annotated[float, Field(ge=1e-6, le=1e9)] = 80.0
    load_swing: Annotated[float, Field(ge=0, le=1)] = 0.0
    demand_mbps: DemandField = None
    deadline_s: Positive = 1.0

    # Read by MmWaveUACells-v0 only
    controls: tuple[Control, ...] = ("sleep", "offset")
    decision_slots: Count = 5
    energy_weight: Annotated[float, Field(ge=0, le=1e6)] = 0.5
    hysteresis_db: Hysteresis = 3.0
    offset_levels_db: tuple[Offset, ...] = (-12.0, -6.0, 0.0, 6.0, 12.0)
    power_levels_db: tuple[Annotated[float, Field(ge=-100, le=0)], ...] = (-10.0, -5.0, 0.0)
    hysteresis_levels_db: tuple[Hysteresis, ...] = (0.0, 3.0, 6.0)

    # Read by MmWaveUABlockage-v0, and by tasks with queues, whose defaults turn them off
    pedestrian_density_m2: Annotated[float, Field(ge=0, le=10)] = 0.2
    blockage_duration_s: Annotated[float, Field(ge=1e-6, le=1e9)] = 0.5
    blockage_loss_db: Annotated[float, Field(ge=0, le=200)] = 20.0
    sweep_period_slots: Count = 10
    measurement_error_db: Annotated[float, Field(ge=0, le=50)] = 2.0

    def __init__(self, /, **fields: Any) -> None:
        # Before it can become nested lists, which lose a table's headings.
        demand = as_demand(fields.get("demand_mbps"))
        fields |= {"demand_mbps": demand} if demand else {}
        routes = as_trajectories(fields.get("trajectories"))
        fields |= {"trajectories": routes} if routes else {}
        given = plain_fields(Config, "configuration field", fields)
        if given.get("num_users") is None:
            given.pop("num_users", None)
        defaults = _preset(fields)
        if given.get("channel_map") is not None:
            given["channel_map"] = map_fields.find_map(given["channel_map"])
            defaults |= map_fields.fields_from(given["channel_map"])
        if routes:
            defaults = overridden(defaults, placement.implied(routes, given.get("channel_map")))
            defaults |= getattr(fields.get("bs_positions"), "frame", {})
        if demand:
            defaults |= demand.implied()
        given = overridden(defaults, given)
        if "tiers" in given:
            given["tiers"] = _read_tiers(given["tiers"])
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise ValueError(explain(error)) from None
        if isinstance(fields.get("bs_positions"), placement.ListedSites):
            self.__dict__["_listed_sites"] = deepcopy(fields["bs_positions"])

    def replace(self, **fields: Any) -> "Config":
        """A copy with `fields` changed. A user count that came from a density follows the area.

        Raises:
            ValueError: for a bad field, or another preset.
        """
        if fields.get("preset", self.preset) != self.preset:
            raise ValueError("preset cannot be replaced: build a new Config(preset=...) instead")
        kept = self._set_fields()  # a task may have its own defaults for the rest
        if self.user_density is not None or self.user_positions is not None:
            kept.pop("num_users", None)
        implied: dict[str, Any] = {}  # by data that goes, and so not the user's choice
        if self.trajectories and "trajectories" in fields:
            implied |= placement.implied(self.trajectories, self.channel_map)
        if self.demand_mbps and "demand_mbps" in fields:
            implied |= self.demand_mbps.implied()
        kept = {k: v for k, v in kept.items() if k not in implied or v != implied[k]}
        if "channel_map" in fields:
            kept = map_fields.released(kept, self._preset_values(), fields["channel_map"])
        return Config(**overridden(kept, fields))

    def _set_fields(self) -> dict[str, Any]:
        """Those that were given. Sites keep their frame, for trajectories that come later."""
        listed = self.__dict__.get("_listed_sites")
        return self.model_dump(exclude_unset=True) | ({"bs_positions": listed} if listed else {})

    def _over(self, defaults: Mapping[str, Any]) -> "Config":
        """With these defaults, which may name a preset, for the fields that were not set."""
        if defaults.keys() <= self.model_fields_set:
            return self
        return make_config(None, self._set_fields(), defaults)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Any:
        """The same as `replace`. pydantic's own would skip the checks that the kernels rely on."""
        return self.replace(**(update or {}))

    @property
    def num_bs(self) -> int:
        """The number of base stations, in all tiers."""
        return self._first_tier_bs + sum(len(tier.bs_positions or ()) for tier in self.tiers)

    @property
    def tier_configs(self) -> tuple["Config", ...]:
        """Each tier as a network of its own, in the order of their columns."""
        return _tier_configs(self) if self.tiers else (self,)

    @property
    def size_m(self) -> tuple[float, float]:
        """Width and height of the area, whether it comes from the lattice or from `area_m`."""
        spacing_m = self.site_distance_m
        return self.area_m or (self.grid[0] * spacing_m, self.grid[1] * spacing_m * 3**0.5 / 2)

    @property
    def corner_m(self) -> tuple[float, float]:
        """The area's least x and y: the origin, unless a channel map has another frame."""
        return (0.0, 0.0) if self.channel_map is None else self.channel_map.bounds_m[:2]

    @property
    def max_users(self) -> int:
        """Rows of every per-user array. A Poisson count exceeds it less than once in 10^9 drops."""
        if self.user_count == "fixed":
            return self.num_users
        return self.num_users + math.ceil(6 * math.sqrt(self.num_users)) + 6

    @property
    def mean_users(self) -> float:
        """How many are there on average: `num_users`, unless trajectories leave rows empty."""
        return self.trajectories.mean_users if self.trajectories else self.num_users

    @property
    def shape(self) -> tuple[int, int]:
        """Users × BSs: the shape of an action and of the per-link arrays."""
        return self.max_users, self.num_bs

    @property
    def num_bs_beams(self) -> int:
        """The directions in which a BS can point; with tiers, the most that any has."""
        return max(beams_of(tier.bs_beamwidth_deg) for tier in (self, *self.tiers))

    @property
    def num_user_beams(self) -> int:
        """The directions in which a user can point; with tiers, summed over the carriers."""
        widths_deg = {tier.carrier_ghz: tier.user_beamwidth_deg for tier in (self, *self.tiers)}
        return sum(map(beams_of, widths_deg.values()))

    @property
    def _first_tier_bs(self) -> int:
        return len(self.bs_positions) if self.bs_positions else self.grid[0] * self.grid[1]

    @field_validator("mobility_model")
    @classmethod
    def _check_movement(cls, name: str) -> str:
        MOVEMENTS.find(name)
        return name

    @field_validator("controls", mode="before")
    @classmethod
    def _list_controls(cls, names: Any) -> Any:
        return (names,) if isinstance(names, str) else names

    @field_validator("controls", *(f"{name}_levels_db" for name in CONTROLS[1:]))
    @classmethod
    def _check_choices(cls, choices: tuple[Any, ...]) -> tuple[Any, ...]:
        if not choices or len(set(choices)) < len(choices):
            raise ValueError("give at least one, and none twice")
        return choices

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        map_fields.refuse_contradictions(self.__dict__, self._preset_values())
        self._check_sites()
        placement.refuse_other_movement(self)
        self._count_users()
        placement.check_fit(self)
        self._check_users()
        self._check_demand()
        self._check_radio()
        self._derive_radio(raining=self.rain_mm_h > 0)
        self._complete_tiers()
        return self

    def _complete_tiers(self) -> None:
        by_carrier: dict[float, tuple[str, TierFields]] = {self.carrier_ghz: (self.tier_name, self)}
        names = [self.tier_name]
        for tier in self.tiers:
            with _in_tier(tier.name):
                if tier.name in names:
                    raise ValueError("another tier has this name")
                names.append(tier.name)
                own = _config_of_tier(self, tier)
                tier.__dict__.update({name: getattr(own, name) for name in TierFields.model_fields})
                other_name, other = by_carrier.setdefault(tier.carrier_ghz, (tier.name, tier))
                for name in _OF_A_CARRIER:
                    if getattr(tier, name) != getattr(other, name):
                        raise ValueError(
                            f"{name}={getattr(tier, name)}, but the tier {other_name!r} has "
                            f"{getattr(other, name)} on this carrier, where a user has one radio"
                        )

    def _preset_values(self) -> dict[str, Any]:
        defaults = {name: field.default for name, field in Config.model_fields.items()}
        return defaults | dict(PRESETS[self.preset])

    def _check_sites(self) -> None:
        check_limit(self.num_bs, MAX_BS, "there are {} BSs", "use a smaller grid or fewer sites")
        beams = self.num_bs * max(self.num_bs_beams, self.num_user_beams)
        check_limit(beams, MAX_BEAMS, "BSs × beams is {}", "use wider beams or fewer BSs")
        check_limit(
            self.blocker_fraction * math.prod(self.size_m) / _MEAN_BLOCKER_M2,
            MAX_BLOCKERS,
            "this area would have about {} blockers",
            "lower blocker_fraction, site_distance_m or area_m",
        )
        if (self.bs_positions is None) != (self.area_m is None):
            raise ValueError("bs_positions and area_m go together: give both or neither")
        rows = self.grid[1]
        if self.bs_positions is None and self.torus and rows > 1 and rows % 2:
            raise ValueError(
                f"grid={self.grid} has an odd number of rows, which does not close on a torus: "
                "use an even number, or torus=False"
            )
        for name in ("bs_channels", "bs_names"):
            values = getattr(self, name)
            if values is not None and len(values) != self._first_tier_bs:
                raise ValueError(f"{name} has {len(values)} entries for {self._first_tier_bs} BSs")
        for name in ("bs_positions", "user_positions"):
            if getattr(self, name) is not None:
                self.check_inside(name, np.array(getattr(self, name)))

    def check_inside(self, name: str, points_m: np.ndarray) -> None:
        """Raise a `ValueError` about `name` if one of the (n, 2) points is outside the area.

        On a channel map, users must also stand on its points.
        """
        if self.channel_map is not None:
            if name == "user_positions":
                self.channel_map.point_numbers(points_m, name)
            return
        # The slack admits edge points that were rounded when saved.
        inside = (points_m >= -1e-3) & (points_m <= np.add(self.size_m, 1e-3))
        if not inside.all():
            row = int(np.argmin(inside.all(axis=1)))
            raise ValueError(
                f"{name}[{row}] = {points_m[row].tolist()} lies outside the area of "
                f"{self.size_m[0]:g} × {self.size_m[1]:g} m"
            )

    def _count_users(self) -> None:
        given = "num_users" in self.model_fields_set
        # The model is frozen, so derived values go straight into its dictionary.
        if not given and self.user_density is None and self.user_positions is None:
            self.__dict__["user_density"] = _DEFAULT_USERS_PER_KM2
        if self.user_positions is not None:
            if self.user_density is not None or self.clusters or self.user_count == "poisson":
                raise ValueError(
                    "user_positions fixes the users, so user_density, clusters and "
                    "user_count='poisson' do not apply"
                )
            source, count = "user_positions", len(self.user_positions)
        elif self.user_density is not None:
            source = f"user_density={self.user_density:g}"
            count = round(self.user_density * self.size_m[0] * self.size_m[1] / 1e6)
        else:
            return
        if given and count != self.num_users:
            raise ValueError(f"num_users={self.num_users}, but {source} gives {count}: set one")
        if count < 1:
            raise ValueError(f"{source} gives no user on this area: raise it, or set num_users")
        self.__dict__["num_users"] = count

    def _check_demand(self) -> None:
        for name in _OF_DEMAND if self.demand_mbps else ():
            if getattr(self, name) != Config.model_fields[name].default:
                raise ValueError(f"{name} contradicts demand_mbps, which is the whole demand")

    def _check_users(self) -> None:
        users, sites = self.shape
        what = f"{users:,} users × {sites:,} BSs is {{}} links"
        check_limit(users * sites, MAX_LINKS, what, "lower num_users or the number of BSs")
        if self.mean_stay_s is not None and self.user_count != "poisson":
            raise ValueError("mean_stay_s lets users come and go, so it needs user_count='poisson'")
        if isinstance(self.min_rate_mbps, tuple) and len(self.min_rate_mbps) != users:
            raise ValueError(
                f"min_rate_mbps has {len(self.min_rate_mbps)} entries: give one number, or one "
                f"for each of the {users} user rows"
            )


def overridden(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`fields` with `changes`. A new way to say a thing displaces the old one."""
    recounted = any(changes.get(name) is not None for name in (*_COUNTS, "user_positions"))
    gone = displaced(fields, changes) | set(_COUNTS if recounted else ())
    merged = {name: value for name, value in fields.items() if name not in gone} | dict(changes)
    if "tiers" in changes:  # a tier keeps what an earlier one of its name had
        earlier = {str(tier["name"]): tier for tier in _tier_list(fields.get("tiers"))}
        merged["tiers"] = [
            overridden(earlier.get(str(tier["name"]), {}), tier)
            for tier in _tier_list(changes["tiers"])
        ]
    return merged


def tier_fields(fields: Mapping[str, Any]) -> tuple[str, list[dict[str, Any]]]:
    """The first tier's name and the others' own fields, in a network that may lack its sites."""
    whole = overridden(_preset(fields), fields)
    name = whole.get("tier_name", Config.model_fields["tier_name"].default)
    return name, _tier_list(whole.get("tiers"))


def _preset(fields: Mapping[str, Any]) -> dict[str, Any]:
    preset = fields.get("preset", "published")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise unknown_name("preset", preset, PRESETS)
    return dict(PRESETS[preset])


@contextmanager
def _in_tier(name: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        cause = explain(error) if isinstance(error, ValidationError) else error
        raise ValueError(f"in the tier {name!r:.60}: {cause}") from None


def _tier_list(tiers: Any) -> list[dict[str, Any]]:
    tiers = () if tiers is None else tiers
    listed = isinstance(tiers, Sequence) and not isinstance(tiers, str)
    if not listed or not all(isinstance(tier, Mapping | Tier) for tier in tiers):
        raise ValueError(f"tiers must be a list with a dictionary for each, got {tiers!r:.60}")
    found = [t.model_dump(exclude_unset=True) if isinstance(t, Tier) else dict(t) for t in tiers]
    for number in (number for number, tier in enumerate(found) if tier.get("name") is None):
        raise ValueError(f"tiers[{number}] needs a name")
    return found


def _read_tiers(tiers: Any) -> tuple[Tier, ...]:
    """New objects, since validation fills in what each takes from the top level."""
    found = []
    for fields in _tier_list(tiers):
        with _in_tier(fields["name"]):
            for name in fields.keys() & Config.model_fields.keys() - Tier.model_fields.keys():
                raise ValueError(f"{name} holds for the whole network: set it at the top level")
            found.append(Tier(**plain_fields(Tier, "field", fields)))
            if found[-1].bs_positions is None:
                raise ValueError("it needs bs_positions")
    return tuple(found)


def _config_of_tier(config: Config, tier: Tier) -> Config:
    fields, own = config.model_dump(exclude_unset=True), tier.model_dump(exclude_unset=True)
    # These belong to the first tier's sites, carrier or path loss, and not to the network.
    unshared = ["preset", "bs_names", "bs_channels", "user_density"]
    if own.get("carrier_ghz", config.carrier_ghz) != config.carrier_ghz:
        unshared += RAIN_FIELDS
    if own.get("path_loss_model", config.path_loss_model) != config.path_loss_model:
        unshared += ["shadowing_los_db", "shadowing_nlos_db"]
    shared = {name: value for name, value in fields.items() if name not in unshared}
    shared |= {"area_m": config.size_m, "num_users": config.num_users, "tiers": ()}
    own["tier_name"] = own.pop("name")
    return Config(**overridden(shared, own))


@lru_cache(maxsize=64)
def _tier_configs(config: Config) -> tuple[Config, ...]:
    return config.replace(tiers=()), *(_config_of_tier(config, tier) for tier in config.tiers)


def make_config(
    config: Config | None, fields: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> Config:
    """The configuration that an environment's `config` and keyword arguments describe.

    A task's `defaults` give way to all of those, and to what a preset or recorded data implies.
    """
    if config is None:
        defaults, demand = dict(defaults or {}), as_demand(fields.get("demand_mbps"))
        implied = {*(_preset(fields) if "preset" in fields else ())}
        implied |= {*demand.implied(), *_OF_DEMAND} if demand else set()
        if fields.get("trajectories") is not None:
            defaults.pop("num_users", None)
        return Config(**overridden({k: v for k, v in defaults.items() if k not in implied}, fields))
    if not isinstance(config, Config):
        raise ValueError(f"config must be an mmwave_gym.Config, not {type(config).__name__}")
    config = config._over(defaults or {})
    return config.replace(**fields) if fields else config


def upgraded_fields(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored configuration as it would be stored today: fields that it lacks take defaults."""
    return Config(**stored).model_dump(mode="json")
