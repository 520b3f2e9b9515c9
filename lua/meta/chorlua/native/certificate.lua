---@meta chorlua.native.certificate
--- X.509 certificates, as PEM text.
local certificate = { DAYS_MAX = 36500 }

--- Makes a P-256 key and its certificate: a role's, or without `authority` a new authority's.
---@param name string the common name, in UTF-8
---@param days integer
---@param authority? string
---@param authority_key? string
---@return string? certificate
---@return string key or the problem
function certificate.issue(name, days, authority, authority_key) end

--- Whether the authority signed it, and both are valid today.
---@param text string
---@param authority string
---@return true?
---@return string? problem
function certificate.verify(text, authority) end

return certificate
