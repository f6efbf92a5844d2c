"""The docs site. Its sources are the repository's own Markdown, so that each link works in both."""

import shutil
import subprocess
import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from commonlaw_bench.challenges.records import shipped_results

project = "commonlaw-gym"
release = installed_version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/*.rst", "docs/*.ipynb"]
html_theme = "furo"
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True
nb_output_stderr = "remove"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}

_CHAPTERS = {
    "The court": ["model", "tutorial", "what-if", "your-data", "table-files"],
    "Reinforcement learning": ["challenge", "sets", "jax", "exact-values", "training", "agents", "benchmarks"],
    "Reference": ["env", "api", "results", "theory", "architecture", "../CHANGELOG"],
}
_EXPLORE = """
```{raw} html
<p><a href="%sexplore/index.html"><b>Explore the model in your browser.</b></a></p>
```
"""


def _contents():
    trees = [
        "\n".join([f":caption: {title}", ":hidden:", *(f"docs/{page}" for page in pages)])
        for title, pages in _CHAPTERS.items()
    ]
    return "".join(f"\n```{{toctree}}\n{tree}\n```\n" for tree in trees)


def _every_seed():
    """The shipped results' table, from their data."""
    lines = ["", "## The baselines in full", "", "| Algorithm | Track | Task | Ratio | 95% interval | Each run |"]
    lines.append("|---" * 6 + "|")
    for results in shipped_results():
        for each in results.summaries:
            seeds = ", ".join(f"{record.ratio:.2f}" for record in results.seeds_of(each.algorithm, each.tasks))
            interval = "{:.2f} to {:.2f}".format(*each.interval) + " (rough)" * each.is_rough
            cells = (each.algorithm, results.request["track"], each.tasks, f"{each.ratio:.2f}", interval, seeds)
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _add_to_page(app, name, source):
    if name == "README":
        source[0] = source[0].replace("\n## Limits", _EXPLORE % "" + "\n## Limits") + _contents()
    elif name == "docs/what-if":
        source[0] += _EXPLORE % "../"
    elif name == "docs/sets":
        source[0] += _every_seed()


def _finish(app, error):
    if error is None:
        site = Path(app.outdir)
        flags = app.config.explore_flags.split()
        shutil.copy(site / "README.html", site / "index.html")
        (site / "explore/index.html").unlink(missing_ok=True)  # An earlier build may have had other flags.
        subprocess.run(
            [sys.executable, "-m", "commonlaw_bench", "explore", "--out", "explore", *flags], cwd=site, check=True
        )


def setup(app):
    app.add_config_value("explore_flags", "", "html")
    app.connect("source-read", _add_to_page)
    app.connect("build-finished", _finish)
