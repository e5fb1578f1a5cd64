"""The grid: its network, machines, power flow and swing equations."""
