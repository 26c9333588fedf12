"""`holterline gateway`: collect, screen and upload, with no screen."""

import argparse
import asyncio
import json
import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from gateway.api import ApiError, Failure, server_url
from gateway.clock import SteadyClock
from gateway.core import Gateway
from gateway.database import StorageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--server", required=True, metavar="URL", help="the token comes in HOLTERLINE_TOKEN")
    parser.add_argument(
        "--data-dir", required=True, type=Path, metavar="DIR", help="where the outbox is kept"
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--simulate", metavar="SCRIPT", help="a virtual wearable plays this: sinus:20,vf:15")
    source.add_argument("--replay", type=Path, metavar="FILE", help="a virtual wearable plays this file")
    parser.add_argument(
        "--lead", action="append", default=[], metavar="NAME", help="give it twice for two leads"
    )
    parser.add_argument("--speed", type=float, default=1.0, metavar="N", help="times real time")
    parser.add_argument("--once", action="store_true", help="play to the end, upload everything, and exit")


def run(args: argparse.Namespace) -> int:
    logging.basicConfig(format="gateway: %(message)s", level=logging.ERROR)
    logging.getLogger("gateway").setLevel(logging.INFO)
    try:
        return asyncio.run(_run(args))
    except (ApiError, StorageError, ValueError) as error:
        print(f"holterline gateway: {error}", file=sys.stderr)
        return 1


async def _until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(0.05)


async def _run(args: argparse.Namespace) -> int:
    from gateway.virtual import ads1198, air, sources, wearable

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    server = server_url(args.server)
    if args.replay:
        source = sources.replayed(args.replay, args.lead)
    else:
        source = sources.simulated(args.simulate, repeat=not args.once, leads=args.lead)
    space = air.Air()
    virtual = ads1198.VirtualAds1198(space, source, speed=args.speed)
    clock = SteadyClock() if args.speed == 1 else wearable.SignalClock(virtual, source.duration_s)
    gateway = Gateway(args.data_dir, space.radio(), clock)
    uploader = gateway.uploader
    virtual.may_go_on = lambda: (
        virtual.sending and (args.speed == 1 or bool(uploader.error) or gateway.outbox.backlog_s < 25)
    )

    async def play_out() -> None:
        place = gateway.recorder.place
        await _until(lambda: virtual.finished and (at := place()) and at.next_index >= virtual.samples_sent)
        gateway.recorder.end()
        await _until(
            lambda: uploader.drained or (uploader.error and uploader.error.failure == Failure.UNAUTHORIZED)
        )
        if args.once:
            stop.set()

    async with asyncio.TaskGroup() as group:
        token = os.environ.get("HOLTERLINE_TOKEN", "")
        jobs = (gateway.run(virtual.identity, server, token), virtual.run(), play_out())
        tasks = [group.create_task(job) for job in jobs]
        await stop.wait()
        played_out = tasks[2].done() and not uploader.error and not gateway.outbox.refusal
        for task in tasks:
            task.cancel()
    if args.once:
        print(json.dumps({"samples_sent": virtual.samples_sent}))
    return int(args.once and not played_out)
