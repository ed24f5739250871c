"""Every refusal that ddlpv makes. A message gives the cause, then what to try."""


class Error(Exception):
    """The base of every refusal."""


class SettingError(Error):
    """An option, parameter or config file is unknown, malformed or out of range."""


class FileError(Error):
    """A file cannot be read or written, or is not of the expected form."""


class RecordingError(Error):
    """A bag or a table cannot be turned into evenly sampled signals."""


class DataError(Error):
    """The recording is readable, but says too little about the plant to design from."""


class InfeasibleError(Error):
    """No controller meets the conditions for this data."""


class SolverError(Error):
    """The solver failed or panicked."""


class TimeLimitError(SolverError):
    """The design ran out of time. That says nothing against the data."""


class CertificateError(Error):
    """A certificate does not hold, or new data contradicts it."""


class PathError(Error):
    """A path leaves a range, or needs more than the limits give."""


class RigError(Error):
    """A board cannot be reached, or refuses what was asked."""


class NodeError(Error):
    """A node is missing, or refuses a request."""
