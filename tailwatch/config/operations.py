"""This module defines the settings for running unattended: the schedule, the served flows, and alerts."""

import re
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from tailwatch.config.validation import SettingsTable, nearest


class Schedule(SettingsTable):
    """A Schedule is the `[schedule]` table: when the refresh runs, and when each price is due."""

    cron: str = "0 6 * * *"
    """The times at which `tailwatch serve` starts the refresh, as a cron expression."""
    timezone: str = "UTC"
    """The time zone of `cron`, with its daylight saving."""
    calendar: str = "weekdays"
    """The days that have prices: an exchange's code such as `"XNYS"`, `"weekdays"` or `"24/7"`."""
    calendars: dict[str, str] = Field(default_factory=dict)
    """Exceptions to `calendar` by asset, pattern or currency, such as `{ "*.DE" = "XETR" }`."""
    delay_hours: dict[str, Annotated[float, Field(ge=0, le=240)]] | None = None
    """The hours from a close until its price is published, by asset or pattern: `{ "FUND*" = 14 }`."""
    retry_every_minutes: float = Field(default=15, gt=0, le=1440)
    """The pause between attempts, while prices are late."""
    retry_for_minutes: float = Field(default=120, ge=0, le=1440)
    """How long a refresh waits for late prices."""
    catch_up_days: int = Field(default=30, ge=0, le=1000)
    """The most missed days that a refresh makes up. For any more, it names the backfill to run."""

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            meant = nearest(zone, available_timezones())
            hint = f"Did you mean {meant}?" if meant else 'Write one such as "Europe/Berlin".'
            raise ValueError(f"{zone!r} is not a time zone. {hint}") from None
        return zone


class Serving(SettingsTable):
    """A Serving is the `[serve]` table, which chooses the flows that `tailwatch serve` deploys."""

    deployments: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The flows to deploy; by default all."""


class Alerts(SettingsTable):
    """An Alerts is the `[alerts]` table, which names the blocks and variables that hold alerts' addresses.

    An address is a secret, so no error message here repeats what was typed.
    """

    blocks: tuple[str, ...] = ()
    """Prefect notification blocks, such as `"slack-webhook/risk-desk"`."""
    webhook_env: str | None = None
    """The environment variable that holds an address to post to."""
    webhook_format: Literal["json", "teams", "slack", "discord", "google-chat"] | None = None
    """The format of the post; by default it is inferred from the address."""
    heartbeat_env: str | None = None
    """The environment variable that holds an address to call after each successful refresh."""

    @field_validator("blocks")
    @classmethod
    def _check_block_slugs(cls, blocks: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", block) for block in blocks):
            raise ValueError('write each as `prefect block ls` shows its slug: "slack-webhook/risk-desk"')
        return tuple(dict.fromkeys(blocks))

    @field_validator("webhook_env", "heartbeat_env")
    @classmethod
    def _check_variable_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError('name the environment variable that holds the address: "TAILWATCH_WEBHOOK"')
        return name

    @property
    def channels(self) -> tuple[str, ...]:
        """Return the names of the channels that alerts go to: each block, and "webhook" if one is set."""
        return (*self.blocks, "webhook") if self.webhook_env else self.blocks
