;;; Uses the bank example as a person would, and writes down what Emacs saw.  -*- lexical-binding: t -*-

(package-initialize)
(require 'cqa-mode)
(require 'json)

(defun wait-for (what condition)
  (let ((deadline (+ (float-time) 90)) value)
    (while (not (setq value (funcall condition)))
      (when (> (float-time) deadline) (error "Timed out waiting for %s" what))
      (accept-process-output nil 0.02))
    value))

(defun errors ()
  ;; In batch mode Emacs is never idle, so the timers that do these two never fire.
  (eglot--signal-textDocument/didChange)
  (flymake-start)
  (seq-filter (lambda (d) (eq (flymake-diagnostic-type d) 'eglot-error)) (flymake-diagnostics)))

(defun answers ()
  "Newer versions of Eglot open the document; older ones are told its path."
  (let ((buffer (get-buffer "names.txt")))
    (if buffer
        (with-current-buffer buffer (buffer-string))
      (with-current-buffer (messages-buffer)
        (goto-char (point-min))
        (when (re-search-forward "See \\(.*names\\.txt\\)" nil t)
          (let ((path (match-string 1)))
            (with-temp-buffer (insert-file-contents path) (buffer-string))))))))

(let ((output (expand-file-name "seen.json")) (eglot-sync-connect t) (eglot-connect-timeout 90) seen)
  (find-file "bank.cqa")
  (run-hooks 'post-command-hook)
  (wait-for "the server" #'eglot-managed-p)
  (let ((server (eglot-current-server)))
    (font-lock-ensure)
    (push (cons 'comment (get-text-property 5 'face)) seen)

    (goto-char (point-max))
    (insert "query typo(N) :- ee(_, N).")
    (push (cons 'diagnostic (flymake-diagnostic-text (car (wait-for "a diagnostic" #'errors)))) seen)
    (delete-region (line-beginning-position) (point-max))
    (insert "query names(N) :- e(_, N).")
    (wait-for "the diagnostic to clear" (lambda () (not (errors))))

    (re-search-backward "^inclusion")
    (let ((hover (jsonrpc-request server :textDocument/hover (eglot--TextDocumentPositionParams)
                                  :timeout 90)))
      (push (cons 'hover (plist-get (plist-get hover :contents) :value)) seen))

    (cqa-run "names")
    (push (cons 'answers (wait-for "the answers" #'answers)) seen)
    (let ((coding-system-for-write 'utf-8))
      (write-region (json-encode seen) nil output))
    (ignore-errors (eglot-shutdown server))))
