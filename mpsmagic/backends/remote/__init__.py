"""What every remote machine shares: records of jobs, and sending, following and resuming them."""
