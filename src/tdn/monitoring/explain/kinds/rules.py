"""A few plain rules for the kind of a fault: the baseline that the network is compared with."""

from tdn.monitoring.explain.kinds.confirmation import LEAST_ROWS
from tdn.monitoring.explain.kinds.symptoms import PARTS, Examination
from tdn.monitoring.explain.kinds.verdicts import ELSEWHERE, Opinion


def by_rules(found: Examination) -> Opinion:
    return Opinion(_answer(found), 1.0)


def _answer(found: Examination) -> str:
    """The first rule that holds. Sizes are in standard deviations of the normal departure."""
    symptoms = found.symptoms
    if symptoms.longest_hold >= LEAST_ROWS and symptoms.held_at_first < 0.5:
        return "stuck"
    if symptoms.rival**2 > 1.2 * (symptoms.mean**2 + symptoms.spread**2):
        return ELSEWHERE
    if symptoms.rest_shift > 1.5:
        return "process"
    if symptoms.peakedness > 10 or (symptoms.rows < 4 and abs(symptoms.mean) > 5):
        return "spike"
    if symptoms.rows < LEAST_ROWS:
        return "unclear"
    if abs(symptoms.following) > 0.6:
        return "gain"
    if abs(symptoms.mean) > max(symptoms.spread, 1):
        early, late = found.profile[0, PARTS], found.profile[0, -1]
        return "drift" if abs(late) > 1.3 * abs(early) else "bias"
    if symptoms.tone > 0.4 and symptoms.cycles >= 2:
        return "oscillation"
    return "noise" if symptoms.roughness > 1.5 else "unclear"
