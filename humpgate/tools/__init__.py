"""What people run beside the gateway: check, plan, calibrate, replay, report and the dashboard.

They use the site file, the journal and the topics, and never the simulators.
"""
