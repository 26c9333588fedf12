"""The beat stage: detection, measurement and classification of each heartbeat."""
