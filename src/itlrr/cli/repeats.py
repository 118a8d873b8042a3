"""Refuses an option that is given twice, of which Typer would silently keep the last."""

import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from itlrr.errors import InputError


class NoRepeats(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [p for p in self.params if isinstance(p, TyperOption) and not p.multiple]
        counting = copy.copy(self)
        counting.params = [_repeatable(p) if p in single else p for p in self.params]
        given = counting.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            values = list(dict.fromkeys(given.get(option.name or "", ())))
            if len(values) < 2:
                continue
            if option.secondary_opts:
                raise InputError(
                    f"{option.opts[0]} and {option.secondary_opts[0]} are both given. Give one."
                )
            remedy = ", with commas between its parts" * (option.name in _LISTS)
            raise InputError(
                f"{option.opts[0]} is given more than once ({', '.join(values)}), and takes one "
                f"value. Give it once{remedy}."
            )
        return super().parse_args(ctx, args)


_LISTS = ("bands", "steps", "colors", "nodata", "label_nodata", "mask_values", "wavelengths")


def _repeatable(option: Any) -> Any:
    option = copy.copy(option)
    option.multiple = True
    return option
