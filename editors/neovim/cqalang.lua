-- cqalang for Neovim 0.11 or later. Copy this file to ~/.config/nvim/plugin/.

vim.filetype.add({ extension = { cqa = "cqa" } })
vim.lsp.config("cqalang", { cmd = { "cqalang", "lsp" }, filetypes = { "cqa" }, root_markers = { ".git" } })
vim.lsp.enable("cqalang")

local commands = {
  CqaRun = "cqalang.run",
  CqaShowAsp = "cqalang.showAsp",
  CqaShowSql = "cqalang.showSql",
  CqaCheckData = "cqalang.checkData",
}

local function client_of(buffer)
  return assert(vim.lsp.get_clients({ name = "cqalang", bufnr = buffer })[1], "cqalang is not running")
end

local function query_names(typed)
  local reply = client_of(0):request_sync("cqalang/schema", { uri = vim.uri_from_bufnr(0) })
  return vim
    .iter(vim.tbl_get(reply or {}, "result", "queries") or {})
    :map(function(query) return query.name end)
    :filter(function(name) return vim.startswith(name, typed) end)
    :totable()
end

vim.api.nvim_create_autocmd("FileType", {
  pattern = "cqa",
  callback = function(event)
    vim.bo[event.buf].commentstring = "% %s"
    for name, command in pairs(commands) do
      vim.api.nvim_buf_create_user_command(event.buf, name, function(call)
        local arguments = { vim.uri_from_bufnr(event.buf), call.fargs[1] }
        client_of(event.buf):exec_cmd({ title = name, command = command, arguments = arguments })
      end, { nargs = "?", complete = query_names })
    end
  end,
})

-- The server colours the names. These are the rest.
vim.api.nvim_create_autocmd("Syntax", {
  pattern = "cqa",
  callback = function()
    vim.cmd([[
      syntax match Comment /%.*/
      syntax match Number /\<\d\+\(\.\d\+\)\?/
      syntax region String start=/"/ skip=/\\./ end=/"\|$/
      syntax region String start=/"""/ end=/""""\@!/
    ]])
  end,
})
