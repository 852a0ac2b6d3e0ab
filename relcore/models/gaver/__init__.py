"""A staged job on a device with a standby (Khurodze, Kakubava, Svanidze and Pipia, 2025)."""
