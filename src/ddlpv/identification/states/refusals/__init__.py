"""Why a recording gives no controller."""
