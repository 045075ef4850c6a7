"""Meshes for the gallery, made without a mesh generator, and a way to draw them in space."""

import numpy as np
import skfem
from matplotlib.path import Path
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay, KDTree

MM = 1e-3  # metres


def polygon(corners: ArrayLike, spacing: float) -> np.ndarray:
    """Points along a closed polygon, one in each row, at most `spacing` apart."""
    corners = np.asarray(corners, float)
    sides = zip(corners, np.roll(corners, -1, axis=0), strict=True)
    return np.vstack(
        [
            np.linspace(start, end, int(np.ceil(np.hypot(*(end - start)) / spacing)), False)
            for start, end in sides
        ]
    )


def circle(centre: ArrayLike, radius: float, spacing: float) -> np.ndarray:
    """Points along a circle, one in each row, at most `spacing` apart."""
    count = max(12, int(np.ceil(2 * np.pi * radius / spacing)))
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def triangulate(
    outline: np.ndarray,
    spacing: float,
    holes: tuple[np.ndarray, ...] = (),
    interfaces: tuple[np.ndarray, ...] = (),
) -> skfem.MeshTri:
    """Triangles that fill the outline, leave out the holes, and have edges along the interfaces."""

    def is_inside(points: np.ndarray) -> np.ndarray:
        in_holes = [Path(hole).contains_points(points) for hole in holes]
        return Path(outline).contains_points(points) & ~np.any(in_holes, axis=0)

    curves = np.vstack([outline, *holes, *interfaces])
    low, high = outline.min(axis=0), outline.max(axis=0)
    x, y = np.meshgrid(
        np.arange(low[0], high[0], spacing), np.arange(low[1], high[1], spacing * np.sqrt(3) / 2)
    )
    x[::2] += spacing / 2  # staggered rows give equilateral triangles
    lattice = np.column_stack([x.ravel(), y.ravel()])
    # If no other point comes near a curve, its segments are edges of the Delaunay triangulation.
    is_clear = KDTree(curves).query(lattice)[0] > 0.72 * spacing
    points = np.vstack([curves, lattice[is_clear & is_inside(lattice)]])

    # A ring of far points keeps straight sides off the convex hull, where slivers would form.
    far_points = circle((low + high) / 2, 2 * np.hypot(*(high - low)), np.inf)
    triangles = Delaunay(np.vstack([points, far_points])).simplices
    triangles = triangles[triangles.max(axis=1) < len(points)]
    triangles = triangles[is_inside(points[triangles].mean(axis=1))]
    return skfem.MeshTri(points.T.copy(), triangles.T.copy())


def extrude(section: skfem.MeshTri, height: float, spacing: float) -> skfem.MeshTet:
    """Tetrahedra that fill the section from z = 0 to `height`, in layers about `spacing` thick."""
    layers, count = max(1, round(height / spacing)), section.nvertices
    z = np.repeat(np.linspace(0, height, layers + 1), count)
    points = np.vstack([np.tile(section.p, layers + 1), z])
    # With sorted corners, neighbouring prisms cut their common face along the same diagonal.
    corners = np.sort(section.t, axis=0)
    prisms = np.vstack([corners, corners + count])
    layer = np.hstack([prisms[:4], prisms[1:5], prisms[2:]])
    return skfem.MeshTet(points, np.hstack([layer + level * count for level in range(layers)]))


def draw_surface(axes: Axes3D, triangles: np.ndarray, colours: np.ndarray) -> None:
    """Draw shaded triangles, given as (triangle, corner, coordinate), in millimetres."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    brightness = normals**2 @ [0.85, 0.62, 1.0]  # faces across x, y and z differ, so edges show
    shaded = np.clip(colours[:, :3] * brightness[:, None], 0, 1)
    surface = Poly3DCollection(triangles / MM, facecolors=shaded, edgecolors=shaded, linewidths=0.3)
    axes.add_collection3d(surface)


def frame_part(axes: Axes3D, mesh: skfem.MeshTet, zoom: float) -> None:
    """Fit the axes around a mesh, in millimetres and to scale."""
    low, high = mesh.p.min(axis=1) / MM, mesh.p.max(axis=1) / MM
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set(xlabel="x (mm)", ylabel="y (mm)", zlabel="z (mm)")
    axes.set_box_aspect(high - low, zoom=zoom)
    axes.locator_params(nbins=3)
    axes.grid(False)
    for artist in axes.collections + axes.lines:
        artist.set(clip_on=False, in_layout=False)
