"""The last step of a command that measures."""

import json
from pathlib import Path
from typing import Any

from commonlaw_bench.cli.parsing import command_line
from commonlaw_bench.report import terminal


def publish(out: Path, results: dict[str, Any], as_json: bool) -> None:
    from commonlaw_bench.report.files import write_report

    report = write_report(out, {**results, "command": command_line()})
    if as_json:
        print(json.dumps(results["records"], indent=1))
    elif report.parent != out:
        terminal.say(f"{out} holds other results, which are kept.")
    terminal.say(f"Report: {report}", stderr=as_json)
