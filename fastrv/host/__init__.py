"""What the process and its machine impose: forks, floating-point modes, warnings and quotas."""
