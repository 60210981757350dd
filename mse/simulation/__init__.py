"""Random draws, observation, implementation, the closed loop and the results file."""
