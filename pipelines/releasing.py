"""Jobs that clear a block from the UI. The sensor then requests the run that publishes the day."""

import dagster as dg
from pydantic import Field

from assets.metadata import table
from assets.resources import SESSION, attempt, session_of
from assets.sources import day_of
from sse_indices.production import releases


class _Signed(dg.Config):
    reason: str = Field(description="Why. It is kept on record.")
    user: str = Field(description="Your name. The UI has no login, so it cannot know it.")

    def signature(self) -> str:
        if not (self.reason.strip() and self.user.strip()):
            raise dg.Failure("Give a reason and your name. Both are kept on record.", allow_retries=False)
        return f"{self.user.strip()} (Dagster UI)"


class ReleaseConfig(_Signed):
    start: str | None = Field(None, description="The blocked day, as YYYY-MM-DD. Default: the first.")
    end: str | None = Field(None, description="The last day of a range. Default: `start`.")
    table: str | None = Field(None, description="Only the blocks that blame this table.")
    check: str | None = Field(None, description="Only the blocks of this check.")
    code: str | None = Field(None, description="Only the blocks of this stock.")


class BarConfig(_Signed):
    code: str = Field(description="The stock, such as 600000.SH.")
    day: str = Field(description="As YYYY-MM-DD.")


def _repeats_a_success(context: dg.OpExecutionContext) -> bool:
    """Whether this run re-executes one that succeeded.

    By now the same configuration may select other blocks, which nobody has looked at.
    """
    parent = context.instance.get_run_by_id(context.run.parent_run_id) if context.run.parent_run_id else None
    if repeats := bool(parent and parent.is_success and parent.run_config == context.run.run_config):
        context.log.info("The run that this one repeats did its work. Launch the job anew for another block.")
    return repeats


@dg.op(required_resource_keys={SESSION})
def release(context: dg.OpExecutionContext, config: ReleaseConfig) -> None:
    if _repeats_a_success(context):
        return
    session, user, start = session_of(context), config.signature(), day_of(config.start)
    end = day_of(config.end) or start
    rows = attempt(
        session,
        lambda: releases.release(
            session,
            reason=config.reason,
            user=user,
            start=start,
            end=end,
            table=config.table,
            check=config.check,
            code=config.code,
        ),
    )
    context.add_output_metadata({"released": table(rows)})


@dg.op(required_resource_keys={SESSION})
def set_aside(context: dg.OpExecutionContext, config: BarConfig) -> None:
    if _repeats_a_success(context):
        return
    session, user, day = session_of(context), config.signature(), day_of(config.day)
    if day is None:
        raise dg.Failure("Give the day of the bar.", allow_retries=False)
    attempt(
        session,
        lambda: releases.set_aside(session, code=config.code, day=day, reason=config.reason, user=user),
    )


@dg.job(
    executor_def=dg.in_process_executor,
    config={"ops": {"release": {"config": {"reason": "", "user": ""}}}},
    description="Let blocked data through because it is true. Fill in your reason and name in the Launchpad.",
)
def release_block() -> None:
    release()


@dg.job(
    executor_def=dg.in_process_executor,
    config={"ops": {"set_aside": {"config": {"code": "", "day": "", "reason": "", "user": ""}}}},
    description="Leave out one bad bar. The stock then counts as suspended on that day.",
)
def set_bar_aside() -> None:
    set_aside()
