"""Choose which part of the plane a locus plot shows, and which part its second view shows.

The speed of a pole is here its distance from the point of zero frequency, s = 0 or z = 1.
"""

import numpy as np

from ...locus.drawing_plane import LocusInPlane
from ...numerics.linalg.arrays import Array, best_match
from ..common.complex_plane import ASPECT, View

# The whole locus gets the second view if it is this many times as wide as what dominates.
MUCH_WIDER = 3.0
# Poles this many times faster than the ones before them no longer dominate.
DOMINANCE_GAP = 6.0
# A pole responds to the weights if two decades move it by this part of its speed.
RESPONSIVE = 0.1
# The dominant poles are followed over these decades about the value of interest.
DECADES_SHOWN = np.linspace(-2, 2, 17)

# How far out the mirror images of starts and ends, and those of branches, widen a view of
# the z-plane: any more would shrink the unit circle to a dot.
FARTHEST_LANDMARK_IMAGE = 5.0
FARTHEST_BRANCH_IMAGE = 2.2
# A view with both halves of a discrete locus reaches at least this far to either side.
LEAST_MIRROR_REACH = 1.6

# Starts and ends within this part of the width of a view look like one blot.
CROWDED = 0.02
# In the z-plane, no more than this width counts: twice that of the unit circle.
MAX_CROWDED_WIDTH = 4
# Within this part of the width they are one multiple root, which no close view resolves.
COINCIDENT = 1e-9


def choose_views(loci: list[LocusInPlane], value: float) -> tuple[View, View | None]:
    """Return the main view of some loci, and a second one if there is a need.

    The first of these that applies counts:

    1. The poles that dominate near the `value` of the parameter, if the whole is much
       wider. The second view shows the whole.
    2. The poles at the user's own values, in continuous time. There is no second view.
    3. The whole. The second view is a close one of the slow poles, if they crowd together.
    """
    whole = np.concatenate([outline(locus) for locus in loci])
    dominant_of_each = [_dominant_points(locus, value) for locus in loci]
    if all(points.size for points in dominant_of_each):
        dominant = np.concatenate(dominant_of_each)
        whole = np.append(whole, dominant)
        close_view = view_of_points(dominant, loci)
        wide_view = view_of_points(whole, loci)
        if wide_view.width > MUCH_WIDER * close_view.width:
            return close_view, wide_view
        values_are_given = not any(locus.is_whole for locus in loci)
        if values_are_given and not loci[0].time.discrete:
            return close_view, None
    view = view_of_points(whole, loci)
    return view, _view_of_crowd(loci[0], view)


def view_of_points(
    points: Array, loci: list[LocusInPlane], aspect: float = ASPECT
) -> View:
    """Return a view of the points, with its spare room on the side of the stable poles."""
    view = View.about(points, aspect)
    shows_circle = loci[0].time.discrete and view.left < 0
    if shows_circle or any(locus.mirror for locus in loci):
        # Such a picture is symmetric, and stays in the middle.
        return view
    right = min(np.nanmax(points.real) + 0.07 * view.width, view.right)
    return view._replace(left=right - view.width, right=right)


def _finite(points: Array, locus: LocusInPlane) -> Array:
    """Move the points that have no place in the plane to where they change no view."""
    return np.where(np.isfinite(points), points, locus.landmarks[0])


def outline(locus: LocusInPlane) -> Array:
    """Return the points that a view of the whole locus must hold."""
    poles = _finite(locus.unextended_loci, locus)
    scale = np.abs(locus.landmarks).max()
    if scale == 0:
        # Integrators alone set no scale, so take that of the poles at a parameter of one.
        poles_at_one = locus.interpolated_poles(np.zeros(1))
        scale = np.abs(_finite(poles_at_one, locus)).max()

    # The shape of a locus is in the branches that end at zeros, and in the points at which
    # branches leave or join the real axis. Neither counts if it is very far out.
    bounded_branches = best_match(locus.ends[np.isfinite(locus.ends)], poles[-1])
    is_real = poles.imag == 0
    break_points = poles[1:][is_real[1:] != is_real[:-1]]
    shape = np.concatenate([poles[:, bounded_branches].ravel(), break_points, poles[0]])
    shape = shape[np.abs(shape) <= max(5 * scale, np.abs(poles[0]).max())]
    boundary = [1, -1, 1j] if locus.time.discrete else [0]
    points = np.concatenate([locus.landmarks, locus.unstable_poles, shape, boundary])

    # Branches that go to infinity are shown a little past all that.
    if len(bounded_branches) < poles.shape[1]:
        reach = max(1.2 * np.abs(points).max(), 1.7 * scale)
        points = np.append(points, locus.loci[np.abs(locus.loci) <= reach])

    if locus.mirror and locus.time.discrete:
        # The image 1/z of a point near the origin is too far out to be shown.
        landmark_images = locus.time.mirror(locus.landmarks)
        branch_images = locus.time.mirror(poles[~is_real])
        return np.concatenate(
            [
                points,
                landmark_images[np.abs(landmark_images) <= FARTHEST_LANDMARK_IMAGE],
                branch_images[np.abs(branch_images) <= FARTHEST_BRANCH_IMAGE],
                [LEAST_MIRROR_REACH, -LEAST_MIRROR_REACH],
            ]
        )
    return locus.with_mirror(points)


def _dominant_points(locus: LocusInPlane, value: float) -> Array:
    """Return the poles that a designer looks at and what lies near them; perhaps none."""
    if locus.is_whole:
        poles = dominant_poles_near(locus, value)
    else:
        poles = _dominant_poles_at_given_values(locus)
    if not poles.size:
        return poles
    dc_point = locus.time.dc_point
    reach = 1.2 * np.abs(poles - dc_point).max()
    landmarks = locus.landmarks[np.abs(locus.landmarks - dc_point) <= reach]
    points = locus.with_mirror(np.append(poles, landmarks))
    if locus.mirror and locus.time.discrete:
        points = points[np.abs(points) <= FARTHEST_BRANCH_IMAGE]
    return np.concatenate([points, locus.unstable_poles, [dc_point]])


def dominant_poles_near(locus: LocusInPlane, value: float) -> Array:
    """Return the slowest group of poles that responds, over the decades about a value."""
    dc_point = locus.time.dc_point
    poles = locus.interpolated_poles(np.log10(value) + DECADES_SHOWN)
    poles = poles[:, np.isfinite(poles).all(axis=0)]
    speeds = np.abs(poles[len(poles) // 2] - dc_point)
    responds = _responds(poles[np.abs(DECADES_SHOWN) <= 1], speeds)
    if not responds.any():
        return np.empty(0, complex)
    top_speed = _top_of_group(speeds, speeds[responds].min())
    dominant = poles[:, speeds <= top_speed].ravel()
    # Two decades may take a pole far away, and the view does not follow it all the way.
    return dominant[np.abs(dominant - dc_point) <= 2 * top_speed]


def _dominant_poles_at_given_values(locus: LocusInPlane) -> Array:
    """Return the poles at the user's values, but for fast ones that hardly move."""
    poles = locus.loci[:, np.isfinite(locus.loci).all(axis=0)]
    speeds = np.abs(poles[len(poles) // 2] - locus.time.dc_point)
    responds = _responds(poles, speeds)
    if not responds.any():
        return poles.ravel()
    top_speed = _top_of_group(speeds, speeds[responds].min())
    return poles[:, (speeds <= top_speed) | responds].ravel()


def _responds(poles: Array, speeds: Array) -> Array:
    """Mark the branches, which are the columns, that move visibly from their first row."""
    return np.abs(poles - poles[0]).max(axis=0) >= RESPONSIVE * speeds


def _top_of_group(speeds: Array, start: float) -> float:
    """Return the highest speed that can be reached from `start` without crossing a gap."""
    top = start
    for speed in np.sort(speeds):
        if top < speed <= DOMINANCE_GAP * top:
            top = speed
    return top


def _view_of_crowd(locus: LocusInPlane, view: View) -> View | None:
    """Return a close view of the slow starts and ends, if `view` shows them as one blot."""
    dc_point = locus.time.dc_point
    width = min(view.width, MAX_CROWDED_WIDTH) if locus.time.discrete else view.width
    # A conjugate pair counts once, and so does a multiple root.
    offsets = np.unique(locus.landmarks[locus.landmarks.imag >= 0] - dc_point)
    crowd = offsets[np.abs(offsets) < CROWDED * width]
    if len(crowd) < 2:
        return None
    radius = np.abs(crowd).max()
    if radius < COINCIDENT * view.width:
        return None
    nearby_poles = locus.loci[np.abs(locus.loci - dc_point) <= 1.5 * radius]
    points = np.concatenate([dc_point + crowd, nearby_poles, [dc_point]])
    return View.about(locus.with_mirror(points))
