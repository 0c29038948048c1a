" The server colours keywords and names. These are the rest.
syntax match Comment /%.*/
syntax match Number /\<\d\+\(\.\d\+\)\?/
syntax region String start=/"/ skip=/\\./ end=/"\|$/
syntax region String start=/"""/ end=/""""\@!/

let b:current_syntax = "cqa"
