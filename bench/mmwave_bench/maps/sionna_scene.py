"""A scene in Sionna RT: the only module that imports it."""

from pathlib import Path
from typing import Any

import numpy as np

from mmwave_bench.maps.llvm import check_llvm, offer_llvm
from mmwave_bench.maps.scene import Area, Mask
from mmwave_bench.maps.scene_file import load_fault
from mmwave_gym.support.errors import needs_extra
from mmwave_gym.typing import Floats, Floats32

offer_llvm()
with needs_extra("raytracing"):
    import drjit as dr

    if not any(dr.has_backend(gpu) for gpu in (dr.JitBackend.CUDA, dr.JitBackend.Metal)):
        check_llvm(dr.detail.llvm_version()[0] if dr.has_backend(dr.JitBackend.LLVM) else None)
    import mitsuba as mi

    # Mitsuba looks for plugins where it looks for files, and that starts in the working directory.
    mi.file_resolver().clear()
    mi.file_resolver().append(str(Path(mi.__file__).parent))
    from sionna import rt
    from sionna.rt.path_solvers.sb_candidate_generator import SBCandidateGenerator

# Paths that collide in this hash table are lost: at its own size, the strongest of 1 link in 100.
SBCandidateGenerator.MIN_SPEC_COUNT_SIZE = 20_000_000


class SionnaScene:
    """Line of sight and specular reflections, between isotropic, vertically polarised antennas.

    Nothing passes through walls: a building is an empty shell, which would let too much through.
    """

    engine = f"Sionna RT {rt.__version__}"

    def __init__(
        self, xml: str, carrier_ghz: float, reflections: int, rays: int, threads: int | None = None
    ) -> None:
        if threads is not None:
            dr.set_thread_count(threads)
        try:
            self._scene = rt.load_scene_from_string(xml)
            self._scene.frequency = carrier_ghz * 1e9
        except (RuntimeError, ValueError, TypeError) as error:
            raise ValueError(
                f"Sionna RT cannot load the scene at {carrier_ghz:g} GHz: {load_fault(str(error))}"
            ) from error
        antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self._scene.tx_array = self._scene.rx_array = antenna
        self._solver = rt.PathSolver(deterministic=True)
        self._search = {"max_depth": reflections, "samples_per_src": rays, "refraction": False}
        box = self._scene.mi_scene.bbox()
        self._box_m = np.array([box.min, box.max], float) if box.valid() else np.zeros((2, 3))

    @property
    def bounds_m(self) -> Area:
        return tuple(self._box_m[:, :2].ravel().tolist())

    def triangles_m(self) -> Floats:
        meshes = [
            mesh.vertex_positions_buffer().numpy().reshape(-1, 3)[mesh.faces_buffer().numpy()]
            for mesh in self._scene.mi_scene.shapes()
        ]
        return np.concatenate([np.zeros((0, 3)), *meshes]).reshape(-1, 3, 3)

    def surfaces_m(self, at_m: Floats) -> tuple[Floats, Floats]:
        def first_hit_m(start_m: float, up: int) -> Floats:
            origins_m = np.column_stack([at_m, np.full(len(at_m), start_m)])
            rays = mi.Ray3f(_points(origins_m), mi.Vector3f(0, 0, up))
            range_m = self._scene.mi_scene.ray_intersect_preliminary(rays).t.numpy().astype(float)
            return np.where(np.isfinite(range_m), start_m + up * range_m, 0)

        return first_hit_m(self._box_m[0, 2] - 1, 1), first_hit_m(self._box_m[1, 2] + 1, -1)

    def clear(self, from_m: Floats, to_m: Floats) -> Mask:
        if not len(from_m):
            return np.zeros(0, bool)
        start = _points(from_m)
        way = _points(to_m) - start
        rays = mi.Ray3f(mi.Ray3f(start, dr.normalize(way)), dr.norm(way))
        return ~self._scene.mi_scene.ray_test(rays).numpy()

    def strongest_paths(self, site_m: Floats, points_m: Floats) -> Floats32:
        scene = self._scene
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        receivers = (rt.Receiver(f"point-{i}", at_m) for i, at_m in enumerate(points_m.tolist()))
        for device in (rt.Transmitter("site", site_m.tolist()), *receivers):
            dr.make_opaque(device.position)  # or Dr.Jit compiles a kernel for each position
            scene.add(device)
        paths = self._solver(scene, **self._search)

        found = np.zeros((3, len(points_m)), np.float32)
        found[0] = np.inf
        if not paths.tau.shape[-1]:
            return found
        real, imaginary, departure_rad, arrival_rad, valid = (
            np.asarray(table.numpy(), float).reshape(len(points_m), -1)
            for table in (*paths.a, paths.phi_t, paths.phi_r, paths.valid)
        )
        gain = np.where(valid > 0, real**2 + imaginary**2, 0)
        reached = np.flatnonzero(gain.max(axis=1) > 0)
        best = reached, gain[reached].argmax(axis=1)
        found[0, reached] = -10 * np.log10(gain[best])
        found[1:, reached] = np.degrees([departure_rad[best], arrival_rad[best]])
        return found


def _points(positions_m: Floats) -> Any:
    return mi.Point3f(np.ascontiguousarray(positions_m.T, np.float32))
