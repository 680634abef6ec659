SELECT
    set_config('DateStyle', 'ISO', true),
    set_config('lock_timeout', '5min', true),
    set_config('statement_timeout', '2h', true)
