"""From the globe to a flat map. pyproj is imported late, since lists in metres do not need it."""

import numpy as np

from mmwave_gym.inputs.headings import WGS84
from mmwave_gym.typing import Floats


def to_lon_lat_deg(points: Floats, epsg: int, where: str) -> Floats:
    """(n, 2) points, east first, from the system `epsg` to WGS 84. Impossible ones become inf."""
    from pyproj import CRS, Transformer, network
    from pyproj.exceptions import ProjError

    # With PROJ_NETWORK=ON, PROJ would download datum grids and give other positions.
    was_online = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        crs = CRS.from_epsg(epsg)
        if not (crs.is_projected or crs.is_geographic):
            raise ProjError(crs.name)
        transformer = Transformer.from_crs(crs, WGS84, always_xy=True)
        return np.column_stack(transformer.transform(*points.T.tolist()))
    except ProjError:
        raise ValueError(f"{where}: EPSG:{epsg} is not a known map system") from None
    finally:
        network.set_network_enabled(was_online)


def _unwrapped_deg(lon_lat_deg: Floats) -> Floats:
    """The same points, with no jump at the 180th meridian."""
    turns = np.round((lon_lat_deg[:, 0] - lon_lat_deg[0, 0]) / 360)
    return lon_lat_deg - np.outer(turns, [360, 0])


def middle_deg(lon_lat_deg: Floats) -> Floats:
    """A longitude and latitude among most of the (n, 2) points, whatever the others are."""
    return np.quantile(_unwrapped_deg(lon_lat_deg), 0.5, axis=0, method="nearest")


def box_centre_deg(lon_lat_deg: Floats) -> Floats:
    points_deg = _unwrapped_deg(lon_lat_deg)
    return (points_deg.min(axis=0) + points_deg.max(axis=0)) / 2


def flat_map_m(lon_lat_deg: Floats, centre_deg: Floats | None = None) -> Floats:
    """(n, 2) east and north of `centre_deg`, by default the centre of the points' bounding box.

    The map is azimuthal equidistant: distances and bearings from the centre are true.
    """
    from pyproj import Proj

    lon_deg, lat_deg = (box_centre_deg(lon_lat_deg) if centre_deg is None else centre_deg).tolist()
    project = Proj(proj="aeqd", lon_0=lon_deg, lat_0=lat_deg, ellps="WGS84")
    return np.column_stack(project(*lon_lat_deg.T.tolist()))
