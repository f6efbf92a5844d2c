"""``commonlaw reproduce``: each claim of the paper, measured, with a verdict that can fail."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from commonlaw_bench.claims import accuracy, deterrence, learning, rates, skewed_costs
from commonlaw_bench.claims.experiment import Evidence, Experiment
from commonlaw_bench.running.jobs import CODE_DIGEST
from commonlaw_bench.storage.files import document, versions

CLAIMS: dict[int, Callable[[Experiment], Evidence]] = {
    1: learning.error_falls,
    2: learning.learning_stalls,
    3: rates.square_root_rates,
    4: skewed_costs.subsidies_beat_compelling,
    5: deterrence.subsidies_deter,
    6: accuracy.kwik_protects_everyone,
}


def reproduce(experiment: Experiment, numbers: Sequence[int] = tuple(CLAIMS)) -> dict[str, Any]:
    """Test the claims, and return the results document."""
    records = []
    charts = []
    notes = []
    for done, number in enumerate(numbers):
        findings, drawn, remarks = CLAIMS[number](experiment.at_claim(done, len(numbers)))
        records += [{"claim": number, **finding.describe()} for finding in findings]
        charts += [{"claim": number, **asdict(chart)} for chart in drawn]
        notes += [f"Claim {number}: {remark}" for remark in remarks]
    request = {"quick": experiment.quick, "seed": experiment.seed, "claims": list(numbers), "code": CODE_DIGEST}
    name = "quick" if experiment.quick else "full"
    return document(
        "reproduce", name=name, request=request, versions=versions(), records=records, charts=charts, notes=notes
    )
