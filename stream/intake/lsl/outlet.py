"""An LSL outlet that pauses before it closes, which makes a crash in liblsl far less likely."""

from time import sleep

from stream.intake.lsl import pylsl

DRAIN_S = 0.1


class Outlet(pylsl.StreamOutlet):
    """liblsl 1.18 may crash if an outlet is destroyed while sending, and does not say when it has sent."""

    def __del__(self) -> None:
        try:
            if self.obj and self.have_consumers():  # `obj` is null if the outlet could not be made
                sleep(DRAIN_S)
        finally:
            super().__del__()
