"""Where the buses of a diagram go: on the case's coordinates, or else by their connections."""

import math

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.report.grid.reduction import ReducedGrid

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ROUNDS, _SPOTS = 300, 6000
_PLACED_SHARE = 0.6


def on_coordinates(grid: ReducedGrid, positions: Floats) -> Floats | None:
    """Return [bus, axis] with north up, if most buses have a position. Others join the nearest."""
    found = positions[grid.buses]
    is_known = np.isfinite(found).all(axis=1)
    if is_known.mean() < _PLACED_SHARE or len(np.unique(found[is_known], axis=0)) < 2:
        return None
    found = found[is_known][_distances(grid)[:, is_known].argmin(axis=1)]
    east, north = np.abs(found).max(axis=0)
    if east <= 180 and north < 72 and np.ptp(found, axis=0).max() < 40:  # degrees, by their looks
        found[:, 0] *= math.cos(math.radians(found[:, 1].mean()))
    return np.asarray(found * [1, -1])


def by_connections(grid: ReducedGrid) -> Floats:
    """Make distances on paper follow those along the branches, by stress majorization.

    It starts from the distances to far-apart buses, so nothing in it is random.
    """
    wanted, count = _distances(grid), len(grid.buses)
    first = int(wanted[0].argmax())
    second = int(wanted[first].argmax())
    third = int(np.minimum(wanted[first], wanted[second]).argmax())
    fourth = int(wanted[[first, second, third]].min(axis=0).argmax())
    points = np.c_[wanted[first] - wanted[second], wanted[third] - wanted[fourth]] / 2
    points += 0.3 * _spiral(count) / math.sqrt(count)
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(_ROUNDS):
        across, down = (axis - axis[:, None] for axis in points.T)
        pull = weights * wanted / np.sqrt(across**2 + down**2).clip(min=1e-9)
        points = inverse @ np.column_stack([(pull * apart).sum(axis=0) for apart in (across, down)])
    # Turn its long side across the page.
    (xx, xy), (_, yy) = points.T @ points
    turned = (points[:, 0] + 1j * points[:, 1]) * np.exp(-0.5j * math.atan2(2 * xy, xx - yy))
    return np.asarray(np.c_[turned.real, turned.imag].round(4))


def fitted(points: Floats, size: Floats, keeps_shape: bool) -> Floats:
    """Scale into a frame of `size`, about its centre. Even a schema is stretched only so far."""
    scale = size / np.ptp(points, axis=0).clip(min=1e-9 * np.ptp(points) or 1)
    scale = scale.clip(max=scale.min() * (1 if keeps_shape else 2))
    return np.asarray((points - (points.min(axis=0) + points.max(axis=0)) / 2) * scale)


def spread(points: Floats, radii: Floats, size: Floats) -> Floats:
    """Move each point, the largest first, to the nearest spot in the frame where it meets none."""
    offsets, placed = 4 * _spiral(_SPOTS), points.copy()
    order = np.argsort(-radii, kind="stable")
    for done, k in enumerate(order):
        for count in (50, _SPOTS):  # nearly always, one of the first few is free
            spots, others = points[k] + offsets[:count], order[:done]
            gaps = np.linalg.norm(spots[:, None] - placed[others], axis=2) - radii[others]
            is_inside = ((spots >= radii[k]) & (spots <= size - radii[k])).all(axis=1)
            if len(free := spots[is_inside & (gaps >= radii[k]).all(axis=1)]):
                placed[k] = free[0]
                break
    return placed


def _spiral(count: int) -> Floats:
    """Points that fill the plane evenly, from the origin outwards."""
    angles = _GOLDEN_ANGLE * np.arange(count)
    return np.asarray(np.sqrt(np.arange(count))[:, None] * np.c_[np.cos(angles), np.sin(angles)])


def _distances(grid: ReducedGrid) -> Floats:
    """Along the links. Islands lie a little further apart than anything within them."""
    place = {bus: k for k, bus in enumerate(grid.buses)}
    found = np.where(np.eye(len(place)), 0.0, np.inf)
    for link in grid.links:
        near, far = place[link.near], place[link.far]
        found[near, far] = found[far, near] = 1 + (link.branches - 1).bit_length() / 2
    for k in range(len(place)):
        found = np.minimum(found, found[:, [k]] + found[k])
    return np.asarray(found.clip(max=found[np.isfinite(found)].max() + 1))
