"""A model's own parts of the result page. They know variables, and nothing of ships."""

from mpisppy_models.base.errors import InputError
from straitwise.presentation.formatting import counted, precise, short_name
from straitwise.report.page import Figures, OwnParts, table_of
from straitwise.results.model_result import ModelResult

_AMOUNTS = {
    "objective": "objective",
    "first_stage_cost": "from the first stage",
    "expected_recourse": "mean of the scenarios",
    "cvar": "conditional value at risk (CVaR)",
}
_MOST_OPEN_ROWS = 25


def model_parts(result: ModelResult, calm: str | None, disruption: str | None) -> OwnParts:
    """The objective, and the first-stage variables that are not 0."""
    if (calm, disruption) != (None, None):
        raise InputError(
            f"The result of {result.name} holds no flows for --calm or --disruption. Leave them out."
        )
    heading = f"A plan for {short_name(result.name)}", "Amounts are in the model's own units."
    if result.objective is None:
        return OwnParts(*heading, [str(result)])
    used = result.first_stage[result.first_stage["value"] != 0]
    text = (
        f"The plan sets {len(used):,} of {counted(len(result.first_stage), 'first-stage variable')} to a value "
        f"other than 0, for an objective of {precise(float(result.objective))}."
    )
    numbers = [(precise(float(getattr(result, key))), meaning) for key, meaning in _AMOUNTS.items()]
    title, short = "First-stage variables that are not 0", len(used) <= _MOST_OPEN_ROWS
    table = table_of(used, title, "first_stage.csv", number=precise, most=2000, open=short)
    return OwnParts(*heading, [text, Figures(numbers), table])
