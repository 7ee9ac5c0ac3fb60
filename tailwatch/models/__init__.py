"""The methods that a `[models.NAME]` table can name, one file each."""
