"""A study's stocks, fleets and quotas, resolved into one fishery."""
