"""A job done in stages by a device with a standby (Khurodze, Kakubava, Svanidze and Pipia, 2025)."""
