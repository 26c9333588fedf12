"""`holterline analyze`: the server's full analysis, on files."""

import argparse
from collections.abc import Iterator

import numpy as np

from analysis.analyser import MAX_FS_HZ, Analyser, model_version
from analysis.commands.file_batch import Opener, Progress, add_batch_arguments, run_batch
from analysis.commands.outcome import Outcome
from analysis.findings import BEAT_DTYPE, Findings
from analysis.formats import Ecg, FormatError
from analysis.rhythms.features.brugada_criteria import conclusion
from analysis.spool import Spool
from analysis.summary import Result, gather, gather_apart, summarise_apart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_arguments(parser)
    parser.add_argument("--second-lead", metavar="NAME", help="a lead that must agree on each beat's label")


def run(args: argparse.Namespace) -> int:
    version = model_version()

    def examine(open_lead: Opener, progress: Progress) -> Outcome:
        ecg, second = open_lead(args.lead), open_lead(args.second_lead) if args.second_lead else None
        beats = Spool(BEAT_DTYPE)
        result = gather_apart(_findings(ecg, second, progress), ecg.duration_s, beats.append)
        second_lead = second.lead if second else None
        summary = summarise_apart(result, beats)
        summary |= conclusion(ecg.lead, ecg.carries_st, result.episodes, summary["rhythm"] != "unreadable")
        return Outcome(ecg, beats, result.episodes, summary, version, second_lead)

    return run_batch(args, examine)


def analyse_ecg(ecg: Ecg, second: Ecg | None = None, progress: Progress = lambda share: None) -> Result:
    """Stream one or two leads of a file through the analyser."""
    return gather(_findings(ecg, second, progress), ecg.duration_s)


def _findings(ecg: Ecg, second: Ecg | None, progress: Progress) -> Iterator[Findings]:
    if second and (second.fs_hz, second.sample_count) != (ecg.fs_hz, ecg.sample_count):
        raise FormatError(f"leads {ecg.lead} and {second.lead} differ in their rate or length")
    if second and second.lead_index == ecg.lead_index:
        raise FormatError(f"the second lead is the same as the first, {ecg.lead}")
    leads = [each.slowed(MAX_FS_HZ) for each in (ecg, second) if each]
    try:
        analyser = Analyser(leads[0].fs_hz, leads=[each.lead for each in leads], carries_st=ecg.carries_st)
    except ValueError as error:
        raise FormatError(str(error)) from error
    done = 0
    for blocks in zip(*(each.blocks() for each in leads), strict=True):
        samples = np.column_stack(blocks) if second else blocks[0]
        yield analyser.skip(len(samples)) if np.isnan(samples).all() else analyser.feed(samples)
        done += len(blocks[0])
        progress(done / leads[0].sample_count)
    yield analyser.finish()
