"""From the controls to each fleet's effort, and what that effort earns."""
