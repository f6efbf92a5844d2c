"""``Settings``: an env's settings as users see them. ``setting_table.py`` has each one's default and check."""

import inspect
import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from commonlaw_gym.common import checks as check
from commonlaw_gym.components.cases import Table
from commonlaw_gym.components.costs import Costs
from commonlaw_gym.offline.loss import offline_loss
from commonlaw_gym.setting_table import LATER_SETTINGS, SETTINGS, SettingValues, json_form, unmasked

T = TypeVar("T")


@dataclass(frozen=True, repr=False)
class Settings(SettingValues):
    """What an agent may know about an env: ``env.unwrapped.settings``. :meth:`parse` makes them from keywords.

    ``costs.low``, ``costs.high`` and ``costs.mean`` are the paper's c_min, c_max and c̄, with ``cost_scale`` applied.

    Args:
        unscaled_costs: the costs as they were given, if ``cost_scale`` is not 1.
        {settings}
    """

    @classmethod
    def parse(cls, /, **given: Any) -> "Settings":
        """Check the keywords of ``gym.make`` and fill in the defaults.

        Args:
            given: any of the settings that the class lists.
        """
        _require_known(given)
        cases = SETTINGS["cases"].check("cases", given.get("cases", SETTINGS["cases"].default))
        fixed = cases.fixes()
        for name in fixed.keys() & given.keys():
            if given[name] != fixed[name]:
                raise ValueError(
                    f"{name}={check.brief(given[name])} cannot be used with these cases, which determine "
                    f"{name} themselves. Leave it out, and use an env id that does not set it"
                )
        chosen = {**given, **fixed, "cases": cases}
        values = {name: each.check(name, chosen.get(name, each.default)) for name, each in SETTINGS.items()}
        if values["cost_scale"] != 1:
            values["unscaled_costs"] = values["costs"]
            values["costs"] = _scaled(values["costs"], values["cost_scale"])
        return cls(**values)

    def __repr__(self) -> str:
        return "Settings(\n" + "".join(f"    {name}={value!r},\n" for name, value in self.keywords().items()) + ")"

    @cached_property
    def offline_loss(self) -> float:
        """L*: the expected total error of the best plain learner that gets all the rulings in advance, for free."""
        return offline_loss(self)

    def describe(self) -> dict[str, Any]:
        """Return the JSON form, in which a table or a plug-in appears as a digest."""
        return {name: json_form(value) for name, value in self.keywords().items()}

    def identity(self) -> dict[str, Any]:
        """The JSON form as far as it is the same on every machine and in every release.

        So it lacks what a table determines, whose rounding may differ, and later settings at their defaults.
        """
        fitted = self.cases.fixes() if isinstance(self.cases, Table) else {}
        unchanged = [name for name, default in LATER_SETTINGS.items() if getattr(self, name) == default]
        return {name: value for name, value in self.describe().items() if name not in (*fitted, *unchanged)}


class FixedSettings:
    """An env's court is built when it is made, so other settings would only show, and never apply."""

    _settings: Settings

    @property
    def settings(self) -> Settings:
        """Those that it was made with."""
        return self._settings

    @settings.setter
    def settings(self, value: Any) -> None:
        raise AttributeError("cannot set 'settings': they are fixed when an env is made, so make a new env instead")


def warn_of_options(options: Mapping[str, Any] | None, *known: str) -> None:
    """Those of ``reset``."""
    if unknown := [repr(name) for name in options or () if name not in known]:
        check.warn(f"reset ignores the option {check.listed(unknown)}. To change a setting, make a new env")


def as_typed(value: Any) -> str:
    """A setting's value as ``--set`` takes it."""
    return value if isinstance(value, str) else json.dumps(value)


def documents_settings(cls: type[T]) -> type[T]:
    """Put a line for each setting in the place of ``{settings}`` in a class's docstring."""
    lines = [f"{name}: {each.help}. By default {as_typed(each.default)}." for name, each in SETTINGS.items()]
    text = textwrap.indent("\n".join(lines), "    ").lstrip()
    cls.__doc__ = inspect.cleandoc(cls.__doc__ or "").replace("{settings}", text)
    return cls


documents_settings(Settings)


def _scaled(costs: Costs, scale: float) -> Costs:
    check.number(f"the largest cost times cost_scale={scale:g}", scale * costs.high, check.SMALLEST_AMOUNT)
    return costs.scaled(scale)


class UnknownSetting(ValueError, TypeError):
    """TorchRL tries keywords of its own, and goes on without one only after a ``TypeError`` in Python's words."""


def _require_known(given: dict[str, Any]) -> None:
    for name in given:
        if name not in SETTINGS:
            raise UnknownSetting(
                f"unknown setting {name!r}.{check.suggestion(name, SETTINGS)} Allowed: {', '.join(SETTINGS)} "
                f"(unexpected keyword argument {name!r})"
            )


def settings_of_slots(env: Any) -> list[Settings]:
    """The settings of a Gymnasium env, a vector env or an SB3 ``VecEnv``, however wrapped. Slots may differ."""
    inner = getattr(env, "unwrapped", env)
    found = getattr(inner, "settings", inner)
    if isinstance(found, Settings):
        return [found]
    if hasattr(inner, "get_attr"):
        return [each for slot in inner.get_attr("settings") for each in settings_of_slots(slot)]
    raise ValueError(f"env must be a CommonLaw env, single or vector, got {check.brief(env)}")


def settings_of(env: Any) -> Settings:
    """The settings that all the slots share."""
    first, *others = settings_of_slots(env)
    for slot, other in enumerate(others, 1):
        if other is not first and (unlike := changes_between(unmasked(other).identity(), unmasked(first).identity())):
            raise ValueError(
                f"the slots of this vector env have unlike settings: slot {slot} has {'; '.join(unlike)} as in slot 0. "
                "Give each single env its own agent, ShapedReward or ScaleFreeObservation instead"
            )
    return first


def changes_between(found: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """Say how one identity, or stored description, differs from another."""
    return check.differences(LATER_SETTINGS | found, LATER_SETTINGS | wanted)
