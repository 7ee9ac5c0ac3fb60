"""This module declares the tables of risk by group: by currency, type of instrument and the user's tags."""

from tailwatch.warehouse.schema import Column
from tailwatch.warehouse.tables.common import ASSET, CONFIDENCE, HORIZON
from tailwatch.warehouse.tables.supplements import supplement

_TAG = Column("tag", "text", "What the positions are grouped by: currency, type, or a tag of yours.")
_GROUP = Column("group_name", "text", "The tag's value; (untagged) for the positions that have none.")

GROUP_RISK = supplement(
    "group_risk",
    "Risk by group, as fractions of the portfolio's value. A tag's components add up to the whole.",
    (_TAG, _GROUP, HORIZON, CONFIDENCE),
    Column("n_positions", "int", "The number of positions in the group."),
    Column("weight", "float", "The market value of the group's positions."),
    Column("exposure", "float", "Long minus short exposure, with a derivative counted as its underlying."),
    Column("gross_exposure", "float", "Long plus short exposure."),
    Column("var", "float", "VaR of the group held alone."),
    Column("es", "float", "ES of the group held alone."),
    Column("component_var", "float", "The group's part of the portfolio's VaR; negative for a hedge."),
    Column("component_es", "float", "The group's part of the portfolio's ES."),
)

POSITION_TAGS = supplement("position_tags", "The groups that each position is in.", (ASSET, _TAG), _GROUP)

TABLES, VIEWS = zip(GROUP_RISK, POSITION_TAGS, strict=True)
