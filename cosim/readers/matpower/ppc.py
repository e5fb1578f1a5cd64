"""Writes a PYPOWER-style dict as a MATPOWER file."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from swingbid.errors import InputError
from swingbid.readers.matpower.columns import MAIN_FIELDS, REQUIRED_FIELDS
from swingbid.readers.matpower.extras import EXTRAS


def case_text(ppc: Mapping[str, Any]) -> bytes:
    """Return an .m file that `read_case` reads back to the same numbers, bus numbers included.

    Of a field whose content `read_case` does not look at, only the name is kept.
    """
    if "bus" not in ppc and isinstance(ppc.get("mpc"), Mapping):
        ppc = ppc["mpc"]
    if missing := [key for key in REQUIRED_FIELDS if key not in ppc]:
        raise InputError(
            f"the case has no {', '.join(missing)}; give a PYPOWER-style dict "
            "(from pandapower, the result of to_ppc or to_mpc)"
        )
    with_status = [extra.fields[0] for extra in EXTRAS.values() if extra.status_column]
    lines = ["function mpc = grid", "mpc.version = '2';"]
    for key, value in ppc.items():
        plain = isinstance(value, list | tuple | dict)
        empty = not value if plain else 0 in getattr(value, "shape", ())
        if key == "version" or value is None or (empty and key not in MAIN_FIELDS):
            continue
        if key in MAIN_FIELDS or key in with_status:
            lines.append(f"mpc.{key} = {_table(key, value)};")
        else:
            field = re.sub(r"\W", "_", str(key), flags=re.ASCII)[:60]
            lines.append(f"mpc.{field if field[:1].isalpha() else 'x' + field} = {{'not kept'}};")
    return "\n".join([*lines, ""]).encode()


def _table(key: str, value: Any) -> str:
    try:
        table = np.atleast_2d(np.asarray(value, dtype=complex))
    except (TypeError, ValueError, OverflowError):
        table = None
    if table is None or table.ndim != 2 or np.nan_to_num(table.imag).any():
        raise InputError(f"the case's {key} must be a table of real numbers, in rows of one length")
    rows = ("\t" + "\t".join(map(repr, row)) + ";\n" for row in table.real.tolist())
    return f"[\n{''.join(rows)}]"
