"""What each built-in agent does, and what it reads, for a reader who has not seen the code."""

from typing import NamedTuple


class Description(NamedTuple):
    rule: str
    reads: str
    reads_cost: bool = False  # where the env shows it

    def line(self, cost_is_shown: bool | None = None) -> str:
        """Leave ``cost_is_shown`` out to speak of every env at once."""
        if self.reads_cost and cost_is_shown is not False:
            cost = f" It also sees each case's cost{'' if cost_is_shown else ', where the env shows it'}."
        else:
            cost = " It never sees a case's cost." * (self.reads != "nothing")
        return f"{self.rule} It reads {self.reads}.{cost}"


DESCRIPTIONS = {
    "status-quo": Description("Never intervenes: people go to court only if it pays them.", "nothing"),
    "explore-then-commit": Description("Compels the first cases, and then stops.", "the case number and the horizon"),
    "dynamic-compel": Description("Compels cases at random, less often as time passes.", "the case number"),
    "subsidy-sampling": Description(
        "Offers random subsidies that shrink as time passes.", "the case number and the error bound"
    ),
    "kwik": Description("Compels every case whose settlement might be far off.", "the features of the cases"),
    "optimal": Description(
        "Plans exactly, which is possible only without features.", "the case number and the number of rulings", True
    ),
    "planner": Description(
        "Brings a case to court if its ruling saves more than it costs.",
        "the features, the error bound and the counts of cases and rulings",
        True,
    ),
    "ppo": Description(
        "A small network, trained by reinforcement learning on a shaped reward.",
        "the features, the error bound and the counts of cases and rulings",
        True,
    ),
    "random": Description("Acts at random.", "nothing"),
    "ppo-v1": Description(
        "The network of version 0.1.0, which learned the default settings alone.",
        "the error bound and the counts of cases and rulings",
        True,
    ),
}
