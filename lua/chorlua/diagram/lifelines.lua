--- Spaces the lifelines, in columns or in pixels, so that names do not touch and each arrow has room for its words.
---@param picture chorlua.Picture
---@param name_room fun(name: string): integer
---@param arrow_room fun(arrow: chorlua.Row): integer
---@return integer[] positions of each role, from the first at 0
return function(picture, name_room, arrow_room)
  local gaps, spans = {}, {}
  for i = 2, #picture.roles do gaps[i] = (name_room(picture.roles[i - 1]) + name_room(picture.roles[i]) + 1) // 2 end
  for at, row in ipairs(picture.rows) do
    if row.kind == "arrow" and row.from ~= row.to then
      spans[#spans + 1] = { left = math.min(row.from, row.to), gaps = math.abs(row.from - row.to), row = row, at = at }
    end
  end
  -- Short arrows first: the room that they take often serves the long ones too.
  table.sort(spans, function(a, b) return a.gaps < b.gaps or a.gaps == b.gaps and a.at < b.at end)
  for _, span in ipairs(spans) do
    local missing = arrow_room(span.row)
    for i = span.left + 1, span.left + span.gaps do missing = missing - gaps[i] end
    if missing > 0 then
      for i = span.left + 1, span.left + span.gaps do gaps[i] = gaps[i] + (missing + span.gaps - 1) // span.gaps end
    end
  end
  local positions = { 0 }
  for i = 2, #picture.roles do positions[i] = positions[i - 1] + gaps[i] end
  return positions
end
