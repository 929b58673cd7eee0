"""Read a YAML file of settings, so that an error in it can name its line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from adaptive_sampling.errors import InputError
from adaptive_sampling.formats.text import read_text
from adaptive_sampling.options import OptionError, Place


class _Loader(yaml.SafeLoader):
    """Safe YAML in which 30e6 is a number, as in YAML 1.2, and a repeated key is an error."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+0123456789."),
)


@dataclass(frozen=True)
class Settings:
    """A settings file: its text, and the mapping that it holds."""

    path: Path
    text: str
    data: dict[str, Any]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the file and line in front of any `OptionError` raised inside."""
        try:
            yield
        except OptionError as error:
            raise InputError(f"{self.path}:{self._line(error.place)}: {error}") from None

    def _line(self, place: Place) -> int:
        node: Any = yaml.compose(self.text, _Loader)
        line = node.start_mark.line
        for step in place:
            if isinstance(node, yaml.MappingNode):
                found = [(key, value) for key, value in node.value if key.value == step]
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                found = [(item, item) for item in node.value[step : step + 1]]
            else:
                found = []
            if not found:
                break
            line, node = found[0][0].start_mark.line, found[0][1]
        return int(line) + 1


def read_settings(path: Path) -> Settings:
    text = read_text(path)
    try:
        data = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected 'key: value' settings, but the file holds none")
    return Settings(path, text, data)
