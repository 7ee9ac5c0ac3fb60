"""Running unattended: the schedule, what is served, and alerts."""

import re
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from tailwatch.config.validation import SettingsTable, nearest


class Schedule(SettingsTable):
    """The `[schedule]` table. `calendars` is for the assets and currencies that do not follow `calendar`."""

    cron: str = "0 6 * * *"
    """When `serve` starts the refresh."""
    timezone: str = "UTC"
    """The time zone of `cron`, with its daylight saving."""
    calendar: str = "weekdays"
    """An exchange's code such as `"XNYS"`, `"weekdays"` or `"24/7"`."""
    calendars: dict[str, str] = Field(default_factory=dict)
    """Exceptions by asset, pattern or currency: `{ "*.DE" = "XETR" }`."""
    delay_hours: dict[str, Annotated[float, Field(ge=0, le=240)]] | None = None
    """The time from a close until its price is published, by asset or pattern: `{ "FUND*" = 14 }`."""
    retry_every_minutes: float = Field(default=15, gt=0, le=1440)
    """The pause between attempts, while prices are late."""
    retry_for_minutes: float = Field(default=120, ge=0, le=1440)
    """How long to wait for them."""
    catch_up_days: int = Field(default=30, ge=0, le=1000)
    """The most missed days that a refresh does; for more it names the backfill to run."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            meant = nearest(zone, available_timezones())
            hint = f"Did you mean {meant}?" if meant else 'Write one such as "Europe/Berlin".'
            raise ValueError(f"{zone!r} is not a time zone. {hint}") from None
        return zone


class Serving(SettingsTable):
    """The `[serve]` table. Without `deployments`, all are served."""

    deployments: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The flows to deploy; by default all."""


class Alerts(SettingsTable):
    """The `[alerts]` table. It names where addresses are kept, and no message repeats what was typed."""

    blocks: tuple[str, ...] = ()
    """Prefect notification blocks, such as `"slack-webhook/risk-desk"`."""
    webhook_env: str | None = None
    """The environment variable that holds an address to post to."""
    webhook_format: Literal["json", "teams", "slack", "discord", "google-chat"] | None = None
    """The form of the post; by default it is told from the address."""
    heartbeat_env: str | None = None
    """The variable that holds an address to call after each good refresh."""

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
