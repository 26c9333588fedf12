"""How other apps hear of new data. Each signal is sent inside the transaction that stores the data."""

from django.dispatch import Signal

# recording, chunks: the new Chunk rows.
chunks_stored = Signal()

# recording; newly_met: each Episode row that has begun to meet an alert criterion or gone on, with the `Met`;
# position_s: how far the analysis has got; captured_at: when that sample was taken, by the server's clock.
# Not sent for imports or re-analysis. Data that arrives out of order is analysed twice, so one event can
# come as two rows that overlap.
criteria_met = Signal()

# recording; since, until: the times between which its roll-ups or its standing episodes have changed.
figures_changed = Signal()

# event: a new Event row.
event_received = Signal()

# edit: a new line of the edit log.
record_edited = Signal()
