"""Risk of structured notes."""

from tailwatch.warehouse.schema import Column
from tailwatch.warehouse.tables.common import AS_OF, CONFIDENCE, MODEL
from tailwatch.warehouse.tables.stress import STUDY_ID, study_table

NOTE_RISK = study_table(
    "note_risk",
    "Risk of each structured note's payoff at maturity, without issuer default.",
    (AS_OF, MODEL),
    (Column("note", "text", "The note's name in the settings; NULL for the whole book.", True), CONFIDENCE),
    Column("notional", "float", "The amount that returns are fractions of."),
    Column("maturity", "date", "For the book, the last note's."),
    Column("days_left", "int", "Trading days simulated."),
    Column("barrier_hit", "bool", "Whether the barrier has been touched; NULL without one.", nullable=True),
    Column("expected_return", "float", "Mean return over the whole term, coupon included."),
    Column("var", "float", "VaR of that return; negative where even the bad paths gain."),
    Column("es", "float", "Expected Shortfall of that return."),
    Column("chance_of_loss", "float", "Of getting back less than the notional."),
    Column("chance_of_floor", "float", "Of the floating part paying only its floor; for the book, on all."),
    STUDY_ID,
)

TABLES = (NOTE_RISK,)
VIEWS = ()
