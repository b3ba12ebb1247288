"""Compute the paper's three case studies, and set them beside the published numbers."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.terminal import progress
from trstl_planner.cli.output.text import paragraphs, table

if TYPE_CHECKING:
    from trstl_planner.cli.case_studies import Study

SUMMARY = "compute the paper's case studies, beside the published numbers"

_UNITS = "Robustness is in steps and on the early side (the paper's left), as published."
_CONCLUSIONS = {
    True: "Every value equals the published one.",
    False: "Some values differ from the published ones.",
    None: "Some optima were not proven in time. Give a longer --time-limit.",
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--figures", type=flags.output_folder, metavar="FOLDER", help="write the figures there"
    )
    parser.add_argument(
        "--format", choices=("png", "svg", "pdf"), default="png", help="of the figures"
    )
    flags.add_solver(parser)
    flags.add_outputs(parser, figure=False)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.cli import case_studies, inputs

    with progress("computing the case studies"):
        campus = case_studies.campus(**inputs.solving_from(args))
        studies = (case_studies.sines(), case_studies.meeting(), campus)
    matches = [
        None if value.computed is None else value.computed == value.published
        for study in studies
        for value in study.values
    ]
    agrees = False if False in matches else None if None in matches else True
    sentences = (_CONCLUSIONS[agrees], _UNITS)
    with progress("drawing"):
        written = _write_figures(args, studies) if args.figures else []
        if args.report:
            _write_report(args, studies, sentences)
    data = {
        "reproduced": agrees,
        "case_studies": [
            {"title": s.title, "note": s.note, "values": [asdict(value) for value in s.values]}
            for s in studies
        ],
        "figures": written,
    }
    where = f"The figures are in {args.figures}." if written else "--figures FOLDER draws them."
    parts = ((study.title, table(_rows(study)), study.note) for study in studies)
    return Outcome(Exit.of(agrees), data, paragraphs(*parts, (*sentences, where)))


def _rows(study: Study) -> list[tuple[str, ...]]:
    def cell(value: float | bool | None) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "unknown" if value is None else f"{value:g}"

    rows = (
        (cell(v.published), cell(v.computed), ", ".join(filter(None, (v.quantity, v.remark))))
        for v in study.values
    )
    return [("published", "computed", "quantity"), *rows]


def _write_figures(args: Namespace, studies: Sequence[Study]) -> list[str]:
    from trstl_planner.api.reports import write_figure

    written = []
    for name, subject in (figure for study in studies for figure in study.figures.items()):
        path = args.figures / f"{name}.{args.format}"
        write_figure(path, subject, robustness=subject.mission is None)
        written.append(str(path))
    return written


def _write_report(args: Namespace, studies: Sequence[Study], sentences: tuple[str, ...]) -> None:
    from trstl_planner.api.reports import Subject, write_page

    numbered = list(enumerate(studies, 1))
    rows = [(str(n), *row) for n, study in numbered for row in _rows(study)[1:]]
    subject = Subject(
        title="The paper's case studies",
        notes=(*sentences, *(f"{study.title}. {study.note}" for study in studies)),
        table=[("case study", *_rows(studies[0])[0]), *rows],
        pictures={
            f"Case study {n}: {figure.title}": figure
            for n, study in numbered
            for figure in study.figures.values()
        },
    )
    write_page(args.report, subject)
