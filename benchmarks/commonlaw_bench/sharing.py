"""Keeps the user's folders out of the files that are made to be sent on. A folder's name can be a client's."""

import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# A traceback, and an error of the system, put a path in quotes.
_QUOTED_FOLDER = re.compile(r"""(?<=["'])(?:/|[A-Za-z]:\\)[^"'\n]*[/\\](?=[^"'\n]*["'])""")
_SEPARATORS = re.compile(r"""[=,"']|:(?=\w+=)""")


def without_out(command: str) -> str:
    """Where the results went is no part of what was asked for."""
    words = shlex.split(command)
    is_out = [word.partition("=")[0] == "--out" or words[k - 1] == "--out" for k, word in enumerate(words)]
    return shlex.join(word for word, dropped in zip(words, is_out, strict=True) if not dropped)


def shared_command(command: str) -> str:
    """Each path keeps only its last part."""
    words = shlex.split(without_out(command))
    return shlex.join(_renamed(words, _short_names(words)))


def shared_results(results: dict[str, Any], command: str | None) -> dict[str, Any]:
    """The results as they are stored, with their command. An agent that is named by a path keeps its last part."""
    request = results["request"]
    names = [*(name for name, _ in request.get("agents", ())), *request.get("algorithms", ())]
    words = shlex.split(without_out(command or ""))
    short_names = _short_names([*names, *words], taken=names)
    records = [with_short_traceback(record) for record in results["records"]]
    shown = shlex.join(_renamed(words, short_names)) or None
    return _renamed(results | {"records": records}, short_names) | {"command": shown}


def with_short_traceback(record: dict[str, Any]) -> dict[str, Any]:
    if not record.get("traceback"):
        return record
    text = _QUOTED_FOLDER.sub("", record["traceback"])
    for folder in (Path.cwd(), Path.home()):
        text = text.replace(f"{folder}{os.sep}", "")
    return record | {"traceback": text}


def _short_names(texts: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A name for each path with a folder that the texts hold. Files of one name are numbered, so they stay apart."""
    found = [each for text in texts for each in _candidates(text) if os.path.exists(os.path.expanduser(each))]
    files_called = {name: [Path(name)] for name in taken}
    names = {}
    for text in sorted(dict.fromkeys(found), key=_has_folder):  # A name without a folder stays as it is.
        path = Path(text)
        files = files_called.setdefault(path.name, [])
        if path not in files:
            files.append(path)
        if _has_folder(text):
            place = files.index(path)
            names[text] = names[str(path)] = f"{path.name} ({place + 1})" if place else path.name
    return names


def _candidates(text: str) -> list[str]:
    """A path may be a whole word, the value of a flag or an option, an entry of a list, or a string in JSON."""
    value = text.partition("=")[2]
    entries = [entry for part in (text, value) for entry in (*part.split('"'), *part.split(","))]
    return [text, value, *entries, *_SEPARATORS.split(text)]


def _has_folder(text: str) -> bool:
    return len(Path(text).parts) > 1


def _renamed(content: Any, names: dict[str, str]) -> Any:
    """Replace the paths in every text of a JSON value, the longest first."""
    paths = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def rename(value: Any) -> Any:
        if isinstance(value, dict):
            return {rename(key): rename(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(rename, value))
        return paths.sub(lambda path: names[path[0]], value) if isinstance(value, str) else value

    return rename(content) if names else content
