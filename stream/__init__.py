"""The live system: alarm rules, messages, LSL in, ZeroMQ out, the journal and the dashboard."""
