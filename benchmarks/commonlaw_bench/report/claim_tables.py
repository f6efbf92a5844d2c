"""The table of ``commonlaw reproduce``."""

from typing import Any

from commonlaw_bench.report.tables import TextTable, figure, make_table, span


def claims_table(results: dict[str, Any]) -> TextTable:
    def allowed(record: dict[str, Any]) -> str:
        low, high = record["allowed"]
        return f"≥ {low:g}" if high is None else f"≤ {high:g}" if low is None else f"{low:g} to {high:g}"

    table = make_table(
        f"The paper's claims, {results['name']} run",
        "A check passes only if its whole 95% interval is in the allowed range.",
        results["records"],
        {
            "#": lambda record: str(record["claim"]),
            "claim": lambda record: record["statement"],
            "measured": lambda record: figure(record["measurement"], 3),
            "interval": lambda record: span(record["interval"]),
            "allowed": allowed,
            "verdict": lambda record: record["verdict"],
        },
    )
    return table._replace(left=(0, 1))


def assumption_notes(results: dict[str, Any]) -> list[str]:
    """One line for each check whose settings break an assumption of its theorem. Version 1 did not record them."""
    failing = [record for record in results["records"] if record.get("failed_assumptions")]
    return [f"{each['claim']}. {each['statement']}: {'; '.join(each['failed_assumptions'])}" for each in failing]
