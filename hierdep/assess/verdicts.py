"""Requirements against figures. An optimistic approximation never passes one."""

from decimal import Decimal
from fractions import Fraction

from hierdep.assess.evaluation import Evaluation
from hierdep.assess.figures import UNDEFINED, Figure
from hierdep.assess.results import MET, NOT_MET, UNDECIDED, RequirementResult
from hierdep.compose.items import GateItem, Item, children_first
from hierdep.errors import SolveError
from hierdep.model.project import MISSION_MEASURES, Project, Requirement

UNVERIFIED = "This rests on an unverified approximation"
_OPTIMISTIC = "The hierarchy is optimistic here, so the value with exact products is judged."


def band_edge(measure: str, sil: int) -> Fraction:
    """The upper edge of a SIL band, which is the lower edge of the band below."""
    return Fraction(1, 10 ** (sil if MISSION_MEASURES[measure] == "probability" else sil + 4))


def _span(value: Figure) -> tuple[Fraction, Fraction]:
    assert value.value is not None
    # An exponent of millions must not be written out; such a value is below every limit.
    exact = Fraction(
        max(value.value, Decimal("1e-400")) if isinstance(value.value, Decimal) and value.value else value.value
    )
    return exact * (1 - Fraction(value.error)), exact * (1 + Fraction(value.error))


def band(value: Figure, measure: str) -> int:
    """The highest band that the value is certainly in, or 0."""
    if value.value is None or value.unbounded:
        return 0
    return sum(_span(value)[1] < band_edge(measure, sil) for sil in range(1, 5))


def limit_of(project: Project, requirement: Requirement) -> Fraction | None:
    """A study may follow a measure that has no limit."""
    if requirement.limit is None:
        return band_edge(requirement.measure, requirement.sil) if requirement.sil else None
    limit = project.scope.constant(
        requirement.limit, MISSION_MEASURES[requirement.measure], f"the limit on {requirement.measure}"
    )
    if limit == 0:
        raise requirement.limit.place.error("the limit is zero", "It must be more than zero.")
    return Fraction(limit)


def _verdict(value: Figure, limit: Fraction) -> str:
    if value.value is None:
        return UNDECIDED
    if value.unbounded:
        return NOT_MET
    low, high = _span(value)
    return MET if high < limit else NOT_MET if low > limit else UNDECIDED


def _why_unverified(evaluation: Evaluation, reference: Item) -> str:
    """The first approximation that is left in a reference, and why its product could not replace it."""
    part = next(part for part in children_first([reference], lambda part: part.children) if part.own_basis)
    original = evaluation.items.get(part.name, part)
    return (
        f"for '{part.name}', "
        f"{evaluation.products.obstacle(original, evaluation.settings.max_states) or 'there is no product'}"
    )


def _product_value(evaluation: Evaluation, item: Item, measure: str) -> tuple[Figure, str]:
    """The figure with approximations replaced by products, and why any is left."""
    try:
        reference = evaluation.reference(item)
        product = evaluation.mission_figure(reference, measure) if reference.key != item.key else UNDEFINED
    except SolveError as error:
        return UNDEFINED, f"the product could not be solved, because {error.cause}"
    return product, _why_unverified(evaluation, reference) if reference.basis.of(measure) else ""


def judge(evaluation: Evaluation, requirement: Requirement, shown: Figure | None = None) -> RequirementResult:
    """`shown` is the figure that the node's results print, if they have been computed."""
    measure, limit = requirement.measure, limit_of(evaluation.project, requirement)
    item = evaluation.binding.item(requirement.node)
    solved = evaluation.solved_form(item)
    own = shown or evaluation.mission_figure(solved, measure)
    candidates, notes = [own], []
    if evaluation.settings.classic:
        accurate = evaluation.mission_figure(solved, measure)
        candidates = [Figure(own.value, accurate.error), accurate]
        notes.append("Judged on the worse of the classic and the default method.")
    product, doubt = _product_value(evaluation, item, measure) if solved.basis.of(measure) else (UNDEFINED, "")
    if product.value is not None:
        candidates.append(product)
        notes.append(
            _OPTIMISTIC
            if exceeds(product, own)
            else "With exact products in place of the approximations, it is no higher."
        )
    value = max(candidates, key=float)
    verdicts = {_verdict(candidate, limit) for candidate in candidates} if limit else {""}
    verdict, sil = next((v for v in (NOT_MET, UNDECIDED, MET) if v in verdicts), ""), band(value, measure)
    if verdict == UNDECIDED:
        notes.append(
            "The measure is undefined for this node."
            if value.value is None
            else "The value is within its error estimate of the limit."
        )
    if value.unbounded:
        notes.append("The hazard rate is unbounded; limit mean_hazard_rate instead.")
    if blind := _blind_spot(item, measure):
        verdict, sil = UNDECIDED if verdict == MET else verdict, 0
        notes.append(blind)
    elif sil == 4 and float(value) < band_edge(measure, 5):
        notes.append("The value is below the band of SIL 4; no higher level exists.")
    if doubt:
        notes.append(f"{UNVERIFIED}: {doubt}.")
    return RequirementResult(
        name=requirement.name,
        node=requirement.node,
        measure=measure,
        limit=float(limit) if limit else None,
        value=value,
        verdict=verdict,
        sil=sil,
        margin=float(limit) / float(value) if limit and float(value) > 1e-290 else None,
        basis="approximate" if solved.basis.of(measure) else "exact",
        verified=not doubt,
        note=" ".join(notes),
        hierarchical=own,
        product=product,
    )


def exceeds(product: Figure, hierarchical: Figure) -> bool:
    """Whether the first is higher by more than the errors of both."""
    return float(product) > float(hierarchical) * (1 + 1e-9 + product.error + hierarchical.error)


def _blind_spot(item: Item, measure: str) -> str:
    """Why a low value of this measure would say nothing about this node."""
    traits = item.traits
    if traits.starts_failed and measure in ("peak_hazard_rate", "pfh"):
        return "The hazard may be there at time 0, which this measure cannot see; limit pfd_avg or mean_hazard_rate."
    if traits.can_fail and not traits.can_be_down and measure == "pfd_avg":
        return "The node's hazards are events without a duration, which pfd_avg cannot see; limit pfh."
    if item.basis.of(measure):
        below = children_first([item], lambda part: part.children)
        if measure == "pfd_avg":
            # The share of time in hazard stays right through gates; a block above is fed a rate that is too low.
            fed = [child for part in below if not isinstance(part, GateItem) for child in part.children]
            below = children_first(fed, lambda part: part.children)
        if missing := next((part for part in below if isinstance(part, GateItem) and part.misses_instants), None):
            return (
                f"At '{missing.name}', hazards that begin with a repair at a known instant are left "
                "out; limit its pfd_avg."
            )
    return ""
