"""What is said of a take when it has ended."""

from collections.abc import Iterator

from coda_runtime.audio.feed import Feed
from coda_runtime.following.frame_times import BUDGET_MS, FrameTimes
from coda_runtime.following.score import Score


def feed_warnings(feed: Feed) -> Iterator[str]:
    if feed.vanished:
        yield f"{feed.name}: the device stopped or was unplugged, so the take ends here"
    if feed.has_gaps:
        yield f"{feed.name}: some audio was lost, since this computer was too busy"


def music_warnings(audio: str, score: str, is_silent: bool, was_recognised: bool) -> Iterator[str]:
    if is_silent:
        yield f"{audio}: the audio is silent"
    elif not was_recognised:
        yield f"{audio}: little or none of it was recognised as the music of {score}"


def backend_lines(score: Score) -> Iterator[str]:
    yield from (f"warning: passed over: {reason}" for reason in score.passed_over)
    yield f"Back end: {score.backend} ({score.device})"


def speed_line(times: FrameTimes) -> str:
    median, p99 = times.percentile(50), times.percentile(99)
    verdict = "within" if p99 <= BUDGET_MS else "over"
    return f"Time per frame: median {median:.2f} ms, p99 {p99:.2f} ms, {verdict} the {BUDGET_MS} ms budget"
