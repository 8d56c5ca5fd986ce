"""Released import paths and names of the reviews and the indices that have changed since."""

MODULES: dict[str, str] = {
    "sse_indices.review.official_basket": "sse_indices.review.official.basket",
    "sse_indices.review.official_catch_up": "sse_indices.review.official.catch_up",
    "sse_indices.review.official_facts": "sse_indices.review.official.facts",
    "sse_indices.review.official_members": "sse_indices.review.official.members",
    "sse_indices.review.given_lists": "sse_indices.review.official.given_lists",
    "sse_indices.review.maintenance": "sse_indices.review.between.maintenance",
    "sse_indices.review.triggers": "sse_indices.review.between.triggers",
    "sse_indices.review.entrants": "sse_indices.review.between.entrants",
    "sse_indices.review.fast_entry": "sse_indices.review.between.fast_entry",
    "sse_indices.review.universe": "sse_indices.review.steps.universe",
    "sse_indices.review.screens": "sse_indices.review.steps.screens",
    "sse_indices.review.soundness": "sse_indices.review.steps.soundness",
    "sse_indices.review.seats": "sse_indices.review.steps.seats",
    "sse_indices.review.weighting": "sse_indices.review.steps.weighting",
    "sse_indices.review.caps": "sse_indices.review.steps.caps",
    "sse_indices.review.accounts": "sse_indices.review.measures.accounts",
    "sse_indices.review.averages": "sse_indices.review.measures.averages",
    "sse_indices.review.facts": "sse_indices.review.measures.facts",
    "sse_indices.review.figures": "sse_indices.review.measures.figures",
    "sse_indices.review.security_status": "sse_indices.review.measures.security_status",
    "sse_indices.review.restructuring": "sse_indices.review.measures.restructuring",
    "sse_indices.periods": "sse_indices.review.periods",
    "sse_indices.review.ballot": "sse_indices.review.context",
    "sse_indices.review.standing": "sse_indices.review.measures.security_status",
}
NAMES: dict[str, dict[str, str]] = {
    "sse_indices.calculator": {
        "Calculator.roll": "selection",
        "OFF_CYCLE": "sse_indices.released.rules:OFF_CYCLE",
    },
    "sse_indices.review.steps.universe": {
        "MembersOf": "sse_indices.review.steps.parents:MembersOf",
        "UniverseOf": "sse_indices.review.steps.parents:UniverseOf",
    },
    "sse_indices.review.context": {"Ballot": "SelectionContext", "SelectionContext.sitting": "incumbents"},
    "sse_indices.review.between.maintenance": {
        "Maintenance.roll": "selection",
        "CANNOT_ENTER": "sse_indices.review.between.seating:CANNOT_ENTER",
        "Parent": "sse_indices.review.between.following:Parent",
    },
    "sse_indices.review.selection": {"Given": "Override", "ROLL_COLUMNS": "SELECTION_COLUMNS"},
}
