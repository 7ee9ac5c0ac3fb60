"""Running unattended: the schedule, limits and alerts."""

import re
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from tailwatch.config.section import Section
from tailwatch.config.validation import suggestion


class Schedule(Section):
    """The `[schedule]` table. `calendars` is for the assets and currencies that do not follow `calendar`."""

    cron: str = "0 6 * * *"
    timezone: str = "UTC"
    calendar: str = "weekdays"
    calendars: dict[str, str] = Field(default_factory=dict)
    delay_hours: dict[str, Annotated[float, Field(ge=0, le=240)]] | None = None  # from a close to its price
    retry_every_minutes: float = Field(default=15, gt=0, le=1440)
    retry_for_minutes: float = Field(default=120, ge=0, le=1440)
    catch_up_days: int = Field(default=30, ge=0, le=1000)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            hint = suggestion(zone, available_timezones())
            hint = hint if hint.endswith("?") else 'Write one such as "Europe/Berlin".'
            raise ValueError(f"{zone!r} is not a time zone. {hint}") from None
        return zone


class Serving(Section):
    """The `[serve]` table. Without `deployments`, all are served."""

    deployments: tuple[str, ...] | None = Field(default=None, min_length=1)


class Alerts(Section):
    """The `[alerts]` table. It names where addresses are kept, and no message repeats what was typed."""

    blocks: tuple[str, ...] = ()
    webhook_env: str | None = None
    webhook_format: Literal["json", "teams", "slack", "discord", "google-chat"] | None = None
    heartbeat_env: str | None = None

    @field_validator("blocks", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    @field_validator("blocks")
    @classmethod
    def _type_and_name(cls, blocks: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", block) for block in blocks):
            raise ValueError('write each as `prefect block ls` shows its slug: "slack-webhook/risk-desk"')
        return tuple(dict.fromkeys(blocks))

    @field_validator("webhook_env", "heartbeat_env")
    @classmethod
    def _a_variable(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError('name the environment variable that holds the address: "TAILWATCH_WEBHOOK"')
        return name

    @property
    def channels(self) -> tuple[str, ...]:
        return (*self.blocks, "webhook") if self.webhook_env else self.blocks
