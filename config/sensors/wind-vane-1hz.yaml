# A wind vane or sonic anemometer at 1 Hz. Without averaging, every gust is a change.
detection:
  average: 60s            # A turn of 90° then takes some 20 minutes to confirm; 10m suits synoptic changes.
confirmation:
  min_shift_deg: 30       # Smaller shifts come and go all day.
health:
  stuck_min_duration: 30m # A vane rests in a calm.
