"""The worst second: bursts, changes, sudden loads and hostile joints."""
