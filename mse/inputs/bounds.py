"""How much input is accepted. Each limit is far above real use."""

MOST_FILE_BYTES = 200_000_000
MOST_TOML_BYTES = 1_000_000
MOST_DEFINITION_BYTES = 10_000_000  # of a model or a scenario: a grid has a variant a model
MOST_YEARLY_TABLE_BYTES = 10_000_000
FIRST_YEAR, LAST_YEAR = 1, 3000
MOST_YEARS = 1000
MOST_AGES = 300
MOST_FLEETS = 50
MOST_STOCKS = 100
EFFORT_YEARS = 15  # how far back a fleet's reference years can lie
MOST_SERIES = 200
MOST_DRAWS = 100_000
MOST_REPLICATES = 100_000_000
MOST_PROCEDURES = 2000
MOST_AREAS, MOST_GROUPS = 20, 40
MOST_MODELS, MOST_COMBINATIONS = 5000, 200_000  # of a grid: after and before a fraction is taken
MOST_CLASSES = 1000  # of length
