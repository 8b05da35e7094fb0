"""Print an answer, and draw it."""

from typing import Any

import click

from ldp_lib._validate import Floats
from ldp_lib.cli._terminal import print_json, print_table, printable, warn
from ldp_lib.studies import Answer


def deliver(
    answer: Answer,
    *,
    as_json: bool,
    plot: str | None,
    exact: Floats | None = None,
    **counts: dict[str, Any] | None,
) -> None:
    """Show the answer in the forms that were asked for, beside the `exact` values.

    `counts` are further keys of the JSON, which account for the ``rows`` or ``messages``.
    """
    for sentence in answer.notes:
        warn(sentence)
    if plot is not None:
        from ldp_lib.studies.plots import save_plot

        save_plot(plot, answer, exact)
    if as_json:
        whole: dict[str, Any] = answer.to_dict()
        whole |= {key: value for key, value in counts.items() if value is not None}
        if exact is not None:
            whole["non_private"] = answer.arrange(exact)
        print_json(whole)
        return
    click.echo(printable(answer.title) + "\n")
    print_table(*answer.rows(exact))
    if remark := answer.study.job.remark:
        click.echo(f"\n{remark}")
    if answer.caveat and answer.caveat not in answer.notes:
        click.echo(f"\nNote: {answer.caveat}.")
    ending = " (a seeded simulation, which protects no one)" if answer.simulated else ""
    click.echo(f"\n{answer.n:,} users, each spending {answer.privacy}{ending}")
