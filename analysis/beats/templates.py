"""How a beat differs from the patient's own normal beats, as an earlier round of the classifier saw them."""

import numpy as np

from analysis.beats.context import DEPTH, LOG_RR, LOG_SIZE, ROUGHNESS, SIGN, Context, apart, weighted
from analysis.beats.history import recall
from analysis.beats.network import Numbers, Rows, columns
from analysis.beats.portraits import P_WAVE, QRS, SHAPE_SIZE, T_WAVE
from analysis.state import State

_AGES = np.arange(DEPTH, dtype=np.float32)[::-1]
_FADING, _LATELY = np.exp(-_AGES / 16), np.exp(-_AGES / 2.5)
_PART_STARTS = np.array([QRS.start, P_WAVE.start, T_WAVE.start])
# The long memory moves only with normal beats, so a long run of others does not become the norm.
_LONG_BEATS = 150


class Templates:
    def __init__(self) -> None:
        self._chances = np.zeros((DEPTH, 3), np.float32)
        self._distances = np.zeros((DEPTH, len(_PART_STARTS) + 1), np.float32)
        self._long = np.zeros(SHAPE_SIZE + SIGN, np.float32)
        self._long_weight = 0.0

    def features(self, context: Context, chances: Rows) -> tuple[Rows, Rows]:
        """From each beat's chances of N, S and V: measures of difference, and the difference in shape."""
        earlier, self._chances = recall(self._chances, chances)
        normal = np.ascontiguousarray(earlier[:, :, 0])
        trust = normal * normal * normal + 1e-4 * context.present
        weights = trust * _FADING
        # A beat with no forerunner is its own template.
        alone = 1 - context.present[:, -1:]
        shape = weighted(weights, context.earlier_shapes, 1e-9) + alone * context.shapes
        traits = weighted(weights, context.earlier, 1e-9) + alone * context.traits
        # The interval between two normal beats is the sinus node's own.
        sinus = trust[:, 1:] * (normal[:, :-1] + 0.05)
        intervals = context.intervals[:, 1:]
        rr, rr_lately = (
            (sinus * fading[1:] * intervals).sum(axis=1) / ((sinus * fading[1:]).sum(axis=1) + 1e-12)
            + alone[:, 0] * context.log_rr
            for fading in (_FADING, _LATELY)
        )
        surprise = np.abs(context.log_rr - rr_lately)

        scale = np.exp(np.clip(context.traits[:, LOG_SIZE] - traits[:, LOG_SIZE], -2, 2))[:, None]
        difference = context.shapes * scale - shape
        distances = np.log(columns(np.sqrt(_part_dots(difference, difference)), surprise) + 0.01)
        earlier_distances, self._distances = recall(self._distances, distances)
        usual = weighted(weights, earlier_distances, 1e-9) + alone * distances
        long = self._long_means(columns(context.shapes, context.traits[:, :SIGN]), chances[:, 0])
        long_shape, long_traits = long[:, :SHAPE_SIZE], long[:, SHAPE_SIZE:]
        unlike, own, other = _likenesses(
            np.array([context.shapes, context.shapes, context.next_shapes, context.earlier_shapes[:, -1]]),
            np.array([shape, long_shape, shape, shape]),
        )
        kept = slice(LOG_RR, ROUGHNESS + 1)
        measures = columns(
            distances,
            distances - usual,
            np.arcsinh(
                8 * columns(context.log_rr - rr, context.log_rr - rr_lately, context.log_next_rr - rr)
            ),
            np.arcsinh((context.log_rr - rr_lately) / np.exp(usual[:, -1])),
            np.arcsinh(8 * (np.logaddexp(context.log_rr, context.log_next_rr) - np.log(2) - rr)),
            np.arcsinh(5 * (context.traits - traits)[:, kept]),
            np.arcsinh(5 * (context.traits[:, kept] - long_traits[:, kept])),
            np.arcsinh(5 * (context.next_traits - traits)[:, LOG_SIZE : LOG_SIZE + 3]),
            traits[:, LOG_SIZE + 1 : LOG_SIZE + 3],
            unlike[0],
            np.log((own[0, :, 1:] + 0.01) / (other[0, :, 1:] + 0.01)),
            unlike[1],
            unlike[2, :, :2],
            unlike[3, :, :2],
            np.log(other[0, :, 1] + 0.005) - usual[:, 1],
            np.log(weights.sum(axis=1) + 0.01),
            earlier[:, -2:, 1:].reshape(len(chances), -1),
            np.sqrt(weighted(context.present, earlier)[:, 1:]),
            weighted(context.kin, earlier, 0.1),
            weighted(context.p_kin, earlier, 0.1)[:, :2],
        )
        return measures, np.arcsinh(5 * difference * context.traits[:, SIGN, None])

    def _long_means(self, rows: Rows, normal: Numbers) -> Rows:
        """The running mean before each beat."""
        means = np.empty_like(rows)
        mean, total = self._long if self._long_weight else rows[0], self._long_weight
        for place, weight in enumerate((normal * normal * normal + 1e-4).tolist()):
            means[place] = mean
            total = min(total + weight, _LONG_BEATS)
            mean = mean + weight / total * (rows[place] - mean)
        self._long, self._long_weight = mean, total
        return means

    def state(self) -> State:
        return {
            "chances": self._chances,
            "distances": self._distances,
            "long": [self._long, self._long_weight],
        }

    def restore(self, state: State) -> None:
        self._chances, self._distances = state["chances"], state["distances"]
        self._long, self._long_weight = state["long"]


def _part_dots(shapes: Rows, others: Rows) -> Rows:
    """A column for each of the QRS, the P wave and the T wave."""
    return np.add.reduceat(shapes * others, _PART_STARTS, axis=-1)


def _likenesses(shapes: Rows, templates: Rows) -> tuple[Numbers, Numbers, Numbers]:
    """For each part: how the two correlate, and the length of each."""
    own, other = (np.sqrt(_part_dots(each, each)) + 1e-9 for each in (shapes, templates))
    return apart(_part_dots(shapes, templates) / (own * other)), own, other
