std = "lua54"
max_line_length = 120
exclude_files = { "build*/" }
files["spec"] = { std = "+busted" }
-- Definition files declare parameters that they never use.
files["lua/meta"] = { unused_args = false, ignore = { "241" } }
