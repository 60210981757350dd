"""The frozen age-structured model, of which K and steepness are refitted."""
