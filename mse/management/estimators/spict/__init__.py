"""SPiCT (Pedersen and Berg 2017): a production model with errors in biomass and F too."""
