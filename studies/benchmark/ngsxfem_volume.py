"""A species in a moving disc or ball, by the method of ngsxfem's space-time demo.

That is discontinuous Galerkin in time with a ghost penalty on facet patches, on the mesh that
LevelSetMeshAdaptation_Spacetime deforms (Heimann, Lehrenfeld and Preuss, 2023). The mesh is the
part of stsurf's lattice that the body passes. Prints one line of JSON.
"""

import argparse
import math
import resource
from typing import Any

import ngsxfem_peer as peer  # first, since it sets up the threads and silences xfem

# isort: split
import ngsolve as ng
import numpy as np
import xfem
from xfem.lset_spacetime import LevelSetMeshAdaptation_Spacetime

DIMENSIONS = {"moving-disc": 2, "moving-ball": 3}
RADIUS, PENALTY = 0.5, 0.05


def swept_mesh(dim: int, h: float, end: float) -> ng.Mesh:
    points, cells = peer.structured_grid(dim, 1, h)
    heights = np.sin(2 * np.pi * np.linspace(0, end, 101)) / np.pi
    from_path = points.copy()
    from_path[:, 1] -= np.clip(points[:, 1], heights.min(), heights.max())
    is_near = np.linalg.norm(from_path, axis=1) < RADIUS + h / 2
    return peer.band_mesh(points, cells[is_near[cells].any(1)])[0]


class Body:
    """The level set, the velocity, the solution and its source at a time."""

    def __init__(self, dim: int, t: ng.CF) -> None:
        height, speed = ng.sin(2 * math.pi * t) / math.pi, 2 * ng.cos(2 * math.pi * t)
        r = ng.Norm(ng.CF((ng.x, ng.y - height, ng.z)[:dim]))
        wave = math.pi / RADIUS
        shape, slope = ng.cos(wave * r), -wave * ng.sin(wave * r)
        laplacian = (dim - 1) * slope / r - wave**2 * shape
        self.phi, self.w = r - RADIUS, ng.CF((0, speed, 0)[:dim])
        self.u = shape * ng.sin(math.pi * t)
        self.f = shape * math.pi * ng.cos(math.pi * t) - laplacian * ng.sin(math.pi * t)


def solve(args: argparse.Namespace) -> dict[str, Any]:
    dim, k, dt, clock = DIMENSIONS[args.case], args.order, args.dt, peer.Clock()
    slabs = round(args.end / dt)

    with clock("mesh"):
        mesh = swept_mesh(dim, args.h, args.end)
        in_space = ng.H1(mesh, order=k, dgjumps=True)
        space = xfem.ScalarTimeFE(k) * in_space
        u_h = ng.GridFunction(space)
        u_top = xfem.CreateTimeRestrictedGF(u_h, 1)
        moving = LevelSetMeshAdaptation_Spacetime(
            mesh, order_space=k, order_time=k, threshold=0.5, discontinuous_qn=True
        )
        moving.ProjectOnUpdate(u_top)
        cuts, patches = xfem.CutInfo(mesh, time_order=0), ng.BitArray(mesh.nfacet)
        active, cut = (cuts.GetElementsOfType(kind) for kind in (xfem.HASNEG, xfem.IF))

    def inside(when: Any, **options: Any) -> Any:
        level, shift = moving.levelsetp1[when], moving.deformation[when]
        return xfem.dCut(level, xfem.NEG, deformation=shift, definedonelements=active, **options)

    with clock("setup"):
        start = ng.Parameter(0)
        body = Body(dim, start + dt * xfem.tref)
        slab, bottom = inside(xfem.INTERVAL, time_order=2 * k), inside(xfem.BOTTOM, tref=0)
        pairs = xfem.dFacetPatch(
            definedonelements=patches,
            time_order=2 * k,
            deformation=moving.deformation[xfem.INTERVAL],
        )
        drift, source = (
            own.Compile(realcompile=args.jit, maxderiv=0, wait=True)
            for own in (dt * body.w - xfem.dtref(moving.deform), dt * body.f)
        )
        (u, v), h = space.TnT(), ng.specialcf.mesh_size
        a = xfem.RestrictedBilinearForm(
            space, element_restriction=active, facet_restriction=patches, check_unused=False
        )
        a += ((xfem.dtref(u) + drift * ng.grad(u)) * v + dt * ng.grad(u) * ng.grad(v)) * slab
        a += u * v * bottom
        a += PENALTY * dt * (1 + dt / h) / h**2 * (u - u.Other()) * (v - v.Other()) * pairs
        load = ng.LinearForm(space)
        load += source * v * slab
        load += u_top * v * bottom
        squared_error = (body.u - u_top) ** 2 * inside(xfem.TOP, tref=1, order=2 * k + 2)

    unknowns, error = 0, 0.0
    for n in range(slabs):
        start.Set(n * dt)
        with clock("geometry"):
            moving.CalcDeformation(body.phi)
            cuts.Update(moving.levelsetp1[xfem.INTERVAL], time_order=0)
            patches[:] = xfem.GetFacetsWithNeighborTypes(mesh, a=active, b=cut)
            dofs = xfem.GetDofsOfElements(space, active)
            unknowns += dofs.NumSet()
        with clock("assembly"):
            a.Assemble(reallocate=True)
            load.Assemble()
        with clock("solve"):
            u_h.vec.data = a.mat.Inverse(dofs, "pardiso", peer.PARDISO) * load.vec
            xfem.RestrictGFInTime(u_h, 1, u_top)
        if args.errors:
            with clock("errors"):
                error = max(error, math.sqrt(ng.Integrate(squared_error, mesh)))

    return {
        "case": args.case, "order": k, "h": args.h, "dt": dt, "slabs": slabs,
        "mean_unknowns": unknowns / slabs, "linf_l2_error": error if args.errors else None,
        "peak_megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "seconds": clock.report(clock.wall),
    }  # fmt: skip


def main() -> None:
    parser = peer.shared_flags(__doc__, DIMENSIONS)
    parser.set_defaults(end=0.5)
    peer.report(solve, parser.parse_args())


if __name__ == "__main__":
    main()
