# A wave buoy that reports every 20 to 60 minutes. Each report is a mean already, so nothing is averaged.
confirmation:
  min_shift_deg: 20       # The mean wave direction is seldom known better than this.
  departure_deg: 45       # How wrong a subscriber may be. At 45, expect an event every two days.
health:
  silent_intervals: 6     # A buoy that misses six reports in a row is worth a look.
