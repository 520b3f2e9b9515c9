---@meta chorlua.native.editor
--- What the REPL needs of a terminal: line editing with libedit, and Ctrl-C. Only the executable has this module.
local editor = {}

--- Gets the line up to the cursor. Returns how many characters to erase there, what to insert, and any text to show.
---@alias chorlua.Completer fun(before: string): integer, string, string?

---@class chorlua.Editor
local Editor = {}

---@param prompt string
---@param complete chorlua.Completer called at Tab
---@return string? line with its newline; nil at the end of input, and after Ctrl-C
---@return boolean interrupted
function Editor:read(prompt, complete) end

--- Adds a line to the history in memory.
---@param line string
function Editor:remember(line) end

--- An editor on standard input and output, which must be a terminal.
---@param history_size integer
---@return chorlua.Editor?
function editor.new(history_size) end

--- From now on, Ctrl-C does not end the process.
---@param breaks_reads boolean it makes a read that is waiting fail
function editor.catch_interrupts(breaks_reads) end

--- As `pcall`, but Ctrl-C raises "interrupted" in `fn`. Call `catch_interrupts` first. Calls do not nest.
---@param fn function
---@param ... any
---@return boolean ok
---@return any ...
function editor.interruptible(fn, ...) end

---@return integer? columns of standard output, if that is a terminal that tells them
function editor.columns() end

--- Creates a file and the folders above it, where they are missing, for the user alone.
---@param path string
---@return true? ok
---@return string? problem
function editor.create_private(path) end

---@param pattern string as in the shell
---@return string[] paths a folder's ends in a slash
function editor.glob(pattern) end

return editor
