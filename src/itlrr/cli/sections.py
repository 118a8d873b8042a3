"""A command's help, with the options that most people need first, and the rest by topic."""

from typing import Any

from itlrr.cli.options import SECTIONS
from itlrr.cli.repeats import NoRepeats


class BySection(NoRepeats):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *SECTIONS)}
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "rich_help_panel", None) or "Options"
            if parameter.param_type_name == "argument":
                heading = "Arguments"
            elif parameter.name == "help":
                heading = "Running"
            sections[heading].append(parameter.get_help_record(ctx))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
