openapi: 3.0.3
info:
  title: calbank
  version: "1"
  description: >-
    Amounts are whole cents. Durations are milliseconds and may have a fraction.
    Every error is an RFC 9457 problem whose detail names the cause.

paths:
  # Every process
  /healthz:
    get:
      tags: [atm, rti, panel]
      operationId: health
      summary: Whether the process answers
      responses:
        "200": { $ref: "#/components/responses/Probe" }
        default: { $ref: "#/components/responses/Problem" }
  /readyz:
    get:
      tags: [atm, rti, panel]
      operationId: readiness
      summary: Whether it can do its job now
      responses:
        "200": { $ref: "#/components/responses/Probe" }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /metrics:
    get:
      tags: [atm, rti, panel]
      operationId: metrics
      summary: Prometheus metrics
      responses:
        "200": { description: The metrics, content: { text/plain: { schema: { type: string } } } }
        default: { $ref: "#/components/responses/Problem" }
  /openapi.json:
    get:
      tags: [atm, rti, panel]
      operationId: openapi
      summary: This document
      responses:
        "200": { description: The routes of this process, content: { application/json: { schema: { type: object } } } }
        default: { $ref: "#/components/responses/Problem" }

  # A customer at an ATM
  /api/v1/login:
    post:
      tags: [atm]
      operationId: login
      summary: Exchange an account number and PIN for a token that is good at this ATM
      description: Works during a partition.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [account, pin]
              properties:
                account: { $ref: "#/components/schemas/AccountID" }
                pin: { $ref: "#/components/schemas/PIN" }
      responses:
        "200":
          description: Signed in
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [token, expires_at]
                properties:
                  token: { type: string }
                  expires_at: { type: string, format: date-time }
        "401": { $ref: "#/components/responses/Problem" }
        "429": { $ref: "#/components/responses/Later" }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/logout:
    post:
      tags: [atm]
      operationId: logout
      summary: Revoke the token
      security: [customer: []]
      responses:
        "204": { description: Signed out }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/balance:
    get:
      tags: [atm]
      operationId: balance
      summary: Ask for the balance
      security: [customer: []]
      parameters: [$ref: "#/components/parameters/Wait"]
      responses:
        "200": { $ref: "#/components/responses/Answered" }
        "202": { $ref: "#/components/responses/Pending" }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/deposits:
    post:
      tags: [atm]
      operationId: deposit
      summary: Pay money in
      security: [customer: []]
      parameters: &moneyParameters
        - $ref: "#/components/parameters/Wait"
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody: { $ref: "#/components/requestBodies/Amount" }
      responses: &moneyResponses
        "200": { $ref: "#/components/responses/Answered" }
        "202": { $ref: "#/components/responses/Pending" }
        "422": { $ref: "#/components/responses/KeyReused" }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/withdrawals:
    post:
      tags: [atm]
      operationId: withdraw
      summary: Take money out
      security: [customer: []]
      parameters: *moneyParameters
      requestBody: { $ref: "#/components/requestBodies/Amount" }
      responses: *moneyResponses
  /api/v1/transfers:
    post:
      tags: [atm]
      operationId: transfer
      summary: Pay another account
      security: [customer: []]
      parameters: *moneyParameters
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [to, amount_cents]
              properties:
                to: { $ref: "#/components/schemas/AccountID" }
                amount_cents: { $ref: "#/components/schemas/Amount" }
      responses: *moneyResponses
  /api/v1/operations/{id}:
    get:
      tags: [atm]
      operationId: operation
      summary: One of the customer's receipts from this ATM, as it stands
      description: Waits only while the operation is pending.
      security: [customer: []]
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
        - $ref: "#/components/parameters/Wait"
      responses:
        "200": { $ref: "#/components/responses/Answered" }
        "202": { $ref: "#/components/responses/Pending" }
        "404": { $ref: "#/components/responses/Problem" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/socket:
    get:
      tags: [atm]
      operationId: socket
      summary: Operations over a WebSocket
      description: >-
        Each text frame is a JSON array of one or more messages: SocketRequest from the client, and SocketReply from the ATM.
        A receipt comes as pending if patience_ms runs out, then with its answer, and once more when a provisional answer
        gets its settlement.
      security: [customer: []]
      responses:
        "101": { description: The socket is open }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/statement:
    get:
      tags: [atm]
      operationId: statement
      summary: The account's settled history, newest first
      security: [customer: []]
      parameters:
        - { name: limit, in: query, description: "50 by default; for CSV, all", schema: { type: integer, minimum: 1, maximum: 500 } }
        - { name: before, in: query, description: The previous page's next, schema: { type: string } }
        - { name: format, in: query, description: In place of Accept, schema: { type: string, enum: [json, csv] } }
      responses:
        "200":
          description: A page
          content:
            text/csv: { schema: { type: string } }
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [account, entries]
                properties:
                  account: { $ref: "#/components/schemas/AccountID" }
                  entries: { type: array, items: { $ref: "#/components/schemas/StatementLine" } }
                  next: { type: string, description: Absent on the last page }
        default: { $ref: "#/components/responses/Problem" }

  # The operator at a node
  /api/v1/admin/accounts:
    get:
      tags: [atm]
      operationId: accounts
      summary: The settled accounts
      security: [operator: []]
      responses:
        "200":
          description: Sorted by id
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [accounts]
                properties:
                  accounts:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [id, balance_cents, fees_cents]
                      properties:
                        id: { $ref: "#/components/schemas/AccountID" }
                        balance_cents: { $ref: "#/components/schemas/Cents" }
                        fees_cents: { $ref: "#/components/schemas/Cents" }
        default: { $ref: "#/components/responses/Problem" }
    post:
      tags: [atm]
      operationId: submitAccount
      summary: Ask this ATM to open an account
      security: [operator: []]
      parameters: [$ref: "#/components/parameters/Wait"]
      requestBody: { $ref: "#/components/requestBodies/NewAccount" }
      responses:
        "200": { $ref: "#/components/responses/Answered" }
        "202": { $ref: "#/components/responses/Pending" }
        "409": { $ref: "#/components/responses/Problem" }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/accounts/{id}:
    get:
      tags: [atm]
      operationId: account
      summary: One account, settled and provisional
      description: With wait, it waits for the account to be opened here.
      security: [operator: []]
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
        - $ref: "#/components/parameters/Wait"
      responses:
        "200": { description: The account, content: { application/json: { schema: { $ref: "#/components/schemas/Balance" } } } }
        "404": { $ref: "#/components/responses/Problem" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/balances:
    get:
      tags: [atm]
      operationId: balances
      summary: The first accounts by id, settled and provisional
      security: [operator: []]
      parameters: [{ name: limit, in: query, schema: { type: integer, minimum: 1 } }]
      responses:
        "200":
          description: The accounts, and how many there are in all
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [balances, total]
                properties:
                  balances: { type: array, items: { $ref: "#/components/schemas/Balance" } }
                  total: { type: integer }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/journal:
    get:
      tags: [atm]
      operationId: journal
      summary: The settled journal, in order, the same on every ATM
      security: [operator: []]
      responses:
        "200":
          description: One JournalLine a line
          content: { application/x-ndjson: { schema: { type: string } } }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/export:
    get:
      tags: [atm]
      operationId: nodeExport
      summary: The settled books as plain tables
      security: [operator: []]
      parameters: &exportParameters
        - { name: table, in: query, schema: { type: string }, description: "journal or accounts, as CSV. Without it, both as SQLite." }
      responses: &exportResponses
        "200":
          description: The file
          content: { application/vnd.sqlite3: {}, text/csv: {} }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/tail:
    get:
      tags: [atm]
      operationId: tail
      summary: The journal's newest entries, and those that the ATM knows beyond it, for the panel's journal view
      security: [operator: []]
      parameters:
        - { name: account, in: query, schema: { type: string }, description: Also list this account's entries apart }
        - { name: after, in: query, schema: { type: integer, minimum: 0 }, description: Leave out the journal through this position }
      responses:
        "200":
          description: At most 64 entries in each list
          content: { application/json: { schema: { type: object, required: [entries, streams, all, of_account] } } }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/relays:
    post:
      tags: [rti]
      operationId: relays
      summary: When the RTI took in entries and promises of the last few seconds. It changes nothing.
      security: [operator: []]
      requestBody:
        required: true
        content:
          application/json:
            schema: &relays
              type: object
              additionalProperties: false
              required: [relays]
              properties:
                relays:
                  type: array
                  items:
                    type: object
                    additionalProperties: false
                    required: [from, stamp]
                    properties:
                      from: { type: string, description: The ATM that stamped it }
                      stamp: { type: string }
                      at: { type: string, description: "The RTI's clock, in nanoseconds; absent if it does not know" }
      responses:
        "200":
          description: The same list, with the times
          content:
            application/json:
              schema: *relays
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/events:
    get:
      tags: [atm]
      operationId: events
      summary: Sampled arrivals and answers, recorded only while someone asks
      security: [operator: []]
      parameters: [{ name: after, in: query, description: The number of the last event seen, schema: { type: integer, minimum: 0 } }]
      responses:
        "200":
          description: Oldest first
          content:
            application/json:
              schema:
                type: object
                required: [events]
                properties:
                  events:
                    type: array
                    items:
                      type: object
                      required: [number, kind, from, stamp, at]
                      properties:
                        number: { type: integer, format: int64 }
                        kind: { type: string, enum: [entry, promise, grant, tardy, answer, copy, epoch] }
                        from: { type: string }
                        stamp: { $ref: "#/components/schemas/Stamp" }
                        at: { $ref: "#/components/schemas/Stamp" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/diagram:
    get:
      tags: [atm]
      operationId: diagram
      summary: The running reactor graph
      security: [operator: []]
      responses:
        "200":
          description: Reactors and the connections between their ports
          content:
            application/json:
              schema:
                type: object
                required: [reactors, connections]
                properties:
                  reactors: { type: array, items: { type: object } }
                  connections: { type: array, items: { type: object } }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/state:
    get:
      tags: [atm, rti]
      operationId: state
      summary: What the node tells the panel
      security: [operator: []]
      responses:
        "200":
          description: The node's state
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [name, started, faults]
                properties:
                  public_url: { type: string }
                  name: { type: string }
                  started: { $ref: "#/components/schemas/Stamp" }
                  faults: { $ref: "#/components/schemas/NodeFaults" }
                  status: { $ref: "#/components/schemas/Status" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/settings:
    put:
      tags: [atm]
      operationId: putNodeSettings
      summary: Give this ATM its settings, unless it has a newer revision
      security: [operator: []]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [settings, revision]
              properties:
                settings: { $ref: "#/components/schemas/Settings" }
                revision: { $ref: "#/components/schemas/Revision" }
      responses:
        "204": { description: "Stored, or ignored as older" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/faults:
    put:
      tags: [atm, rti]
      operationId: putNodeFaults
      summary: Give this node its faults, unless it has a newer revision
      security: [operator: []]
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: "#/components/schemas/NodeFaults" } } }
      responses:
        "204": { description: "In force, or ignored as older" }
        default: { $ref: "#/components/responses/Problem" }

  # The operator at the panel
  /api/v1/settings:
    get:
      tags: [panel]
      operationId: settings
      summary: The newest settings
      security: [operator: []]
      responses:
        "200": { description: The settings, content: { application/json: { schema: { $ref: "#/components/schemas/Settings" } } } }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
    patch:
      tags: [panel]
      operationId: patchSettings
      summary: Change any of the settings
      security: [operator: []]
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: "#/components/schemas/Settings" } } }
      responses:
        "200":
          description: Every node that can be reached has applied them
          content:
            application/json:
              schema: { allOf: [$ref: "#/components/schemas/Settings", $ref: "#/components/schemas/Change"] }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/export:
    get:
      tags: [panel]
      operationId: export
      summary: The books of the ATM that has settled the most, as plain tables
      security: [operator: []]
      parameters: *exportParameters
      responses: *exportResponses
  /api/v1/faults:
    get:
      tags: [panel]
      operationId: faults
      summary: The faults in force
      security: [operator: []]
      responses:
        "200": { description: The faults, content: { application/json: { schema: { $ref: "#/components/schemas/Faults" } } } }
        default: { $ref: "#/components/responses/Problem" }
    put:
      tags: [panel]
      operationId: putFaults
      summary: Replace all faults
      security: [operator: []]
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: "#/components/schemas/Faults" } } }
      responses: &faultsResponses
        "200":
          description: Every node that can be reached has applied them
          content:
            application/json:
              schema: { allOf: [$ref: "#/components/schemas/Faults", $ref: "#/components/schemas/Change"] }
        default: { $ref: "#/components/responses/Problem" }
    delete:
      tags: [panel]
      operationId: heal
      summary: Remove all faults
      security: [operator: []]
      responses: *faultsResponses
  /api/v1/accounts:
    post:
      tags: [panel]
      operationId: openAccount
      summary: Open an account
      description: Waits 5 s by default for the account to be final, and as long again for it to reach every ATM.
      security: [operator: []]
      parameters: [$ref: "#/components/parameters/Wait"]
      requestBody: { $ref: "#/components/requestBodies/NewAccount" }
      responses:
        "201":
          description: Open. It signs in at every ATM that is not named as unreachable.
          content: { application/json: { schema: { $ref: "#/components/schemas/Opened" } } }
        "202":
          description: Not final yet. The request stands, and is decided when the network allows.
          content: { application/json: { schema: { $ref: "#/components/schemas/Opened" } } }
        "409": { $ref: "#/components/responses/Problem" }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/nodes/{name}/kill:
    post:
      tags: [panel]
      operationId: kill
      summary: End a node with SIGKILL
      security: [operator: []]
      parameters: &nodeName [{ name: name, in: path, required: true, schema: { type: string, example: atm-2 } }]
      responses: &nodeResponses
        "200":
          description: Done
          content:
            application/json:
              schema:
                allOf:
                  - { type: object, required: [name, up], properties: { name: { type: string }, up: { type: boolean } } }
                  - $ref: "#/components/schemas/Change"
        "404": { $ref: "#/components/responses/Problem" }
        "501": { $ref: "#/components/responses/Problem" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/nodes/{name}/start:
    post:
      tags: [panel]
      operationId: start
      summary: Start a node again, and wait until it has the newest settings and faults
      security: [operator: []]
      parameters: *nodeName
      responses: *nodeResponses
  /api/v1/nodes/{name}/destroy:
    post:
      tags: [panel]
      operationId: destroy
      summary: Under `atm demo`, kill a node and delete its data. Start then brings it up empty.
      security: [operator: []]
      parameters: *nodeName
      responses: *nodeResponses
  /api/v1/nodes/{name}/recover:
    post:
      tags: [panel]
      operationId: recover
      summary: Under `atm demo`, go on from this ATM's folder, and add the others again, empty. It is a 409 while a majority of the folders is left.
      security: [operator: []]
      parameters: *nodeName
      responses: *nodeResponses
  /api/v1/members:
    post:
      tags: [panel]
      operationId: addMember
      summary: Add an ATM, and wait until it is active. It needs quorum.
      security: [operator: []]
      parameters: [&memberWait { name: wait, in: query, description: "30s by default, and up to 60s", schema: { type: string } }]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name]
              properties:
                name: { type: string, example: atm-4 }
                link: { type: string, description: "HOST:PORT. Only outside `atm demo`, and there required." }
                url: { type: string, description: Where the panel reaches it. Likewise. }
      responses:
        "201": &memberChange
          description: Done, or with 202 still under way
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [name, done, members, unreachable]
                properties:
                  name: { type: string }
                  done: { type: boolean }
                  waiting: { type: string, description: What it waits for }
                  members: { $ref: "#/components/schemas/Names" }
                  unreachable: { $ref: "#/components/schemas/Names" }
        "202": *memberChange
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/members/{name}:
    delete:
      tags: [panel]
      operationId: removeMember
      summary: Remove an ATM and wait until it has left, or call off its adding. It needs quorum.
      security: [operator: []]
      parameters:
        - { name: name, in: path, required: true, schema: { type: string } }
        - *memberWait
      responses:
        "200": *memberChange
        "202": *memberChange
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/admin/members/{name}:
    put:
      tags: [atm]
      operationId: wishMember
      summary: Tell this ATM that another should join. It forgets that when it restarts.
      security: [operator: []]
      parameters: *nodeName
      responses: &wishResponses
        "202": { description: Noted }
        default: { $ref: "#/components/responses/Problem" }
    delete:
      tags: [atm]
      operationId: wishNoMember
      summary: Tell this ATM that another should leave
      security: [operator: []]
      parameters: *nodeName
      responses: *wishResponses
  /api/v1/reset:
    post:
      tags: [panel]
      operationId: reset
      summary: Under `atm demo`, move the bank aside and start a new one on the same addresses
      security: [operator: []]
      responses:
        "200":
          description: The new bank serves
          content:
            application/json:
              schema: { type: object, properties: { unreachable: { $ref: "#/components/schemas/Names" } } }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/class:
    get:
      tags: [panel]
      operationId: class
      summary: Under `atm demo --class`, the ATMs as phones reach them, and the question being asked
      parameters: [{ name: code, in: query, required: true, schema: { type: string } }]
      responses:
        "200":
          description: The class
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [bank, atms]
                properties:
                  bank: { type: string, description: Changes when the bank starts over }
                  atms:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      properties: { name: { type: string }, url: { type: string }, up: { type: boolean } }
                  question:
                    type: object
                    additionalProperties: false
                    required: [number, text, choices, open]
                    properties:
                      number: { type: integer, format: int64 }
                      setup: { type: string, description: The conditions of the experiment }
                      text: { type: string }
                      choices: { type: array, items: { type: string } }
                      open: { type: boolean }
                      right: { type: integer, description: The index of the choice that came true }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/class/cards:
    post:
      tags: [panel]
      operationId: joinClass
      summary: Get a student's card with $100, and an ATM to use
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, additionalProperties: false, required: [code], properties: { code: { type: string } } }
      responses:
        "201":
          description: The account is open
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [account, pin, url, bank]
                properties:
                  account: { $ref: "#/components/schemas/AccountID" }
                  pin: { $ref: "#/components/schemas/PIN" }
                  url: { type: string }
                  bank: { type: string }
        "503": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/class/votes:
    post:
      tags: [panel]
      operationId: vote
      summary: Vote on the open question, in place of the card's earlier vote
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [account, pin, question, choice]
              properties:
                account: { $ref: "#/components/schemas/AccountID" }
                pin: { $ref: "#/components/schemas/PIN" }
                question: { type: integer, format: int64, description: Its number }
                choice: { type: integer, minimum: 0 }
      responses:
        "204": { description: Counted }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/recording:
    get:
      tags: [panel]
      operationId: recording
      summary: What the panel has shown in the last 16 minutes, with a fresh verdict, for `atm replay`
      security: [operator: []]
      responses:
        "200":
          description: gzip around lines of JSON, the first of which has the format's version
          content:
            application/octet-stream:
              schema: { type: string, format: binary }
        default: { $ref: "#/components/responses/Problem" }
  /api/v1/cluster:
    get:
      tags: [panel]
      operationId: cluster
      summary: Every node, read now
      security: [operator: []]
      responses:
        "200":
          description: Only an ATM that is up has more than name and up
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [nodes]
                properties:
                  nodes:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [name, up]
                      properties:
                        name: { type: string }
                        up: { type: boolean }
                        mode: { $ref: "#/components/schemas/Mode" }
                        unsettled: { type: integer, description: Entries that the ATM knows and has not settled }
                        waiting: { type: integer, description: Requests with no answer yet }
                        waiting_for: { $ref: "#/components/schemas/Names" }
                        not_ready: { type: string }
                        epoch: { $ref: "#/components/schemas/Epoch" }
                        cal: { $ref: "#/components/schemas/CAL" }
        default: { $ref: "#/components/responses/Problem" }

components:
  securitySchemes:
    customer: { type: http, scheme: bearer, description: From /api/v1/login at the same ATM }
    operator: { type: http, scheme: bearer, description: The operator's token }

  parameters:
    Wait:
      name: wait
      in: query
      description: How long to wait for the answer, in place of patience_ms. Up to 60s.
      schema: { type: string, example: 30s }
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: >-
        Up to 255 bytes, with or without quotes around them. It belongs to the account, at any ATM.
        A repeat is the same operation, also while pending and after a restart, and moves no more money.
      schema: { type: string, minLength: 1 }

  requestBodies:
    Amount:
      required: true
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [amount_cents]
            properties:
              amount_cents: { $ref: "#/components/schemas/Amount" }
    NewAccount:
      required: true
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [id, pin]
            properties:
              id: { $ref: "#/components/schemas/AccountID" }
              pin: { $ref: "#/components/schemas/PIN" }
              amount_cents: &term { type: integer, minimum: 0, maximum: 100000000, default: 0 }
              overdraft_limit_cents: *term
              overdraft_fee_cents: *term

  responses:
    Probe:
      description: It is
      content:
        application/json:
          schema: { type: object, required: [status], properties: { status: { type: string } } }
    Answered:
      description: Approved or declined
      content: { application/json: { schema: { $ref: "#/components/schemas/Receipt" } } }
    Pending:
      description: No answer within the wait. The operation stands and will be decided.
      content: { application/json: { schema: { $ref: "#/components/schemas/Receipt" } } }
    Problem:
      description: An error
      content: &problem { application/problem+json: { schema: { $ref: "#/components/schemas/Problem" } } }
    KeyReused:
      description: The idempotency key belongs to a different request
      content: *problem
    Later:
      description: Refused for now. This attempt has done nothing, but an earlier one at another ATM may stand.
      headers:
        Retry-After: { description: Seconds, required: true, schema: { type: integer } }
      content: *problem

  schemas:
    AccountID: { type: string, pattern: "^[0-9]{4,19}$", example: "1001" }
    PIN: { type: string, pattern: "^[0-9]{4,12}$", example: "1111" }
    Amount: { type: integer, minimum: 1, maximum: 100000000, example: 2000 }
    Cents: { type: integer, format: int64 }
    Tag: { type: string, pattern: "^[0-9]+/[0-9]+$", description: NANOSECONDS/MICROSTEP }
    Stamp: { type: string, pattern: "^-?[0-9]+$", description: Nanoseconds since 1970 }
    Revision: { type: integer, format: int64, minimum: 0, description: The highest is the newest }
    Names: { type: array, items: { type: string } }
    Mode: { type: string, enum: [consistency-first, availability-first] }
    Reason: { type: string, enum: [insufficient_funds, stand_in_limit, unknown_account, account_exists, balance_limit] }
    Settlement: { type: string, enum: [confirmed, force_posted, reversed, charged_elsewhere] }
    EntryKind: { type: string, enum: [open, deposit, withdrawal, transfer, advice] }
    Problem:
      type: object
      required: [type, title, status, detail]
      properties:
        type: { type: string }
        title: { type: string }
        status: { type: integer }
        detail: { type: string, minLength: 1 }
    Receipt:
      type: object
      additionalProperties: false
      required: [id, kind, status, final, account, tag, waited_ms]
      properties:
        id: { type: string }
        kind: { type: string, enum: [balance, deposit, withdrawal, transfer, open] }
        status: { type: string, enum: [approved, declined, pending] }
        reason: { $ref: "#/components/schemas/Reason" }
        final: { type: boolean, description: "False for a provisional answer, which gains a settlement" }
        settlement: { $ref: "#/components/schemas/Settlement" }
        repeat_of: { type: string, description: "The id of the first attempt, if another ATM had this request under its key" }
        account: { $ref: "#/components/schemas/AccountID" }
        to: { $ref: "#/components/schemas/AccountID" }
        amount_cents: { $ref: "#/components/schemas/Cents" }
        balance_cents: { type: integer, format: int64, description: Just after this operation. Absent while pending. }
        fee_cents: { type: integer, format: int64, description: The overdraft fee that it drew on settling }
        tag: { $ref: "#/components/schemas/Tag" }
        waited_ms: { type: number }
        waiting_for: { $ref: "#/components/schemas/Names" }
        why: { type: string, description: "Why a pending request waits, in a customer's words, if the cause is more than a slow peer" }
        copies: { type: integer, minimum: 1, description: How many ATMs were known to have it on disk when it was answered }
    SocketRequest:
      type: object
      additionalProperties: false
      required: [id, kind]
      properties:
        id: { type: integer, format: int64, description: The client's own number }
        kind: { type: string, enum: [balance, deposit, withdrawal, transfer] }
        amount_cents: { $ref: "#/components/schemas/Amount" }
        to: { $ref: "#/components/schemas/AccountID" }
        key: { type: string, minLength: 1, description: The idempotency key }
        token: { type: string, description: "Another signed-in customer's, for this one request" }
    SocketReply:
      type: object
      additionalProperties: false
      required: [id]
      properties:
        id: { type: integer, format: int64, nullable: true, description: Null if the request's could not be read }
        receipt: { $ref: "#/components/schemas/Receipt" }
        problem: { $ref: "#/components/schemas/Problem" }
    StatementLine:
      type: object
      additionalProperties: false
      required: [id, tag, time, origin, kind, status, amount_cents, change_cents, fee_cents, balance_cents]
      properties:
        id: { type: string }
        tag: { $ref: "#/components/schemas/Tag" }
        time: { type: string, format: date-time, description: When it was stamped }
        late: { type: boolean, description: "Its ATM was left out of the majority, so it was booked after entries of a later time" }
        origin: { type: string }
        kind: { $ref: "#/components/schemas/EntryKind" }
        status: { type: string, enum: [approved, declined], description: What the customer was told }
        reason: { $ref: "#/components/schemas/Reason" }
        settlement: { $ref: "#/components/schemas/Settlement" }
        ref: { type: string, description: The debit that an advice is about }
        from: { $ref: "#/components/schemas/AccountID" }
        to: { $ref: "#/components/schemas/AccountID" }
        amount_cents: { $ref: "#/components/schemas/Cents" }
        change_cents: { type: integer, format: int64, description: Signed and without the fee }
        fee_cents: { type: integer, format: int64, description: Negative when refunded }
        balance_cents: { $ref: "#/components/schemas/Cents" }
    JournalLine:
      type: object
      additionalProperties: false
      required: [tag, origin, id, kind]
      properties:
        tag: { $ref: "#/components/schemas/Tag" }
        stamp: { $ref: "#/components/schemas/Tag" }
        origin: { type: string }
        id: { type: string }
        kind: { $ref: "#/components/schemas/EntryKind" }
        account: { $ref: "#/components/schemas/AccountID" }
        to: { $ref: "#/components/schemas/AccountID" }
        amount_cents: { $ref: "#/components/schemas/Cents" }
        overdraft_limit_cents: { $ref: "#/components/schemas/Cents" }
        overdraft_fee_cents: { $ref: "#/components/schemas/Cents" }
        ref: { type: string }
        paid: { type: boolean }
        reason: { type: string, description: "On the advice about a declined debit that has a key" }
        key: { type: string, description: A digest of the idempotency key }
        repeat_of: { type: string, description: "The id of the first line with this account, key and request" }
    Balance:
      type: object
      additionalProperties: false
      required: [id, balance_cents, provisional_cents, unsettled, fees_cents]
      properties:
        id: { $ref: "#/components/schemas/AccountID" }
        balance_cents: { $ref: "#/components/schemas/Cents" }
        provisional_cents: { $ref: "#/components/schemas/Cents" }
        unsettled: { type: integer }
        fees_cents: { $ref: "#/components/schemas/Cents" }
        overdraft_limit_cents: { $ref: "#/components/schemas/Cents" }
        overdraft_fee_cents: { $ref: "#/components/schemas/Cents" }
        force_posts: { type: integer }
        reversals: { type: integer }
    Opened:
      type: object
      additionalProperties: false
      required: [id, status, operation, unreachable]
      properties:
        id: { $ref: "#/components/schemas/AccountID" }
        status: { type: string, enum: [approved, pending] }
        operation: { type: string, description: Its id in the journal }
        waiting_for: { $ref: "#/components/schemas/Names" }
        unreachable: { $ref: "#/components/schemas/Names" }
    Change:
      type: object
      required: [unreachable]
      properties:
        unreachable: { $ref: "#/components/schemas/Names" }
    Settings:
      type: object
      properties:
        mode: { $ref: "#/components/schemas/Mode" }
        tolerance_ms: { type: number, minimum: 0, maximum: 60000, description: The tolerated inconsistency D }
        tolerances:
          type: array
          maxItems: 512
          description: Each overrides tolerance_ms for the entries of one ATM at another. * is any ATM. A later rule replaces an earlier one.
          items:
            type: object
            additionalProperties: false
            required: [from, to]
            properties:
              from: { type: string }
              to: { type: string }
              tolerance_ms: { type: number, minimum: 0, maximum: 60000 }
        max_wait_ms: { type: number, minimum: 0, maximum: 60000, description: Availability-first's bound on waiting }
        patience_ms: { type: number, minimum: 0, maximum: 60000, description: When a waiting customer is told so }
        refuse_after_ms: { type: number, minimum: 0, maximum: 86400000, description: When a stalled ATM refuses new requests; 0 is never }
        stand_in_limit_cents: { type: integer, format: int64, minimum: 0, nullable: true, description: null is no limit }
        quorum: { type: boolean, description: "Final answers are on a majority of disks, and a majority goes on alone" }
        suspect_after_ms: { type: number, minimum: 200, maximum: 600000, description: An ATM that trails the majority by this much is left out }
        clock_ahead_ms: { type: number, minimum: 0, description: "How far the bank's time is ahead of its machines' clocks; the cure for a clock that was set back" }
    Faults:
      type: object
      properties:
        links:
          type: array
          nullable: true
          description: One-way. * is any node. A later rule replaces an earlier one for the links that it names.
          items:
            type: object
            additionalProperties: false
            required: [from, to]
            properties:
              from: { type: string }
              to: { type: string }
              latency_ms: &delay { type: number, minimum: 0, maximum: 10000 }
              jitter_ms: *delay
              cut: { type: boolean }
        partition:
          type: array
          nullable: true
          description: Cuts both ways between groups. The nodes that it does not name form one more group.
          items: { $ref: "#/components/schemas/Names" }
        nodes:
          type: array
          nullable: true
          items:
            type: object
            additionalProperties: false
            required: [name]
            properties:
              name: { type: string }
              clock_skew_ms: { type: number, minimum: -10000, maximum: 10000 }
              slow_ms: *delay
        places:
          type: object
          nullable: true
          description: Each node's place. A link that no rule names takes half the round trip between its ends.
          additionalProperties:
            type: string
            description: Virginia, California, London, Frankfurt, Tokyo, Mumbai, Sydney, São Paulo or Cape Town, in any letter case
        home: { type: string, description: "The place of the nodes that have none. The panel sets it to the first ATM's." }
    NodeFaults:
      type: object
      additionalProperties: false
      required: [spec, revision]
      properties:
        spec: { $ref: "#/components/schemas/Faults" }
        revision: { $ref: "#/components/schemas/Revision" }
    Status:
      type: object
      description: An ATM's state. It has further fields, which the panel's page shows.
      required: [name, settings, revision, waiting, unsettled, frontier, cal]
      properties:
        name: { type: string }
        settings: { $ref: "#/components/schemas/Settings" }
        revision: { $ref: "#/components/schemas/Revision" }
        not_ready: { type: string }
        epoch: { $ref: "#/components/schemas/Epoch" }
        waiting: { type: integer }
        unsettled: { type: integer }
        frontier: { $ref: "#/components/schemas/Stamp" }
        cal: { $ref: "#/components/schemas/CAL" }
    Epoch:
      type: object
      description: The stretch of the journal that an ATM is in
      required: [number, quorum, members, active]
      properties:
        number: { type: integer }
        quorum: { type: boolean, description: This ATM's setting }
        members: { $ref: "#/components/schemas/Names" }
        active: { $ref: "#/components/schemas/Names" }
        leader: { type: string, description: Leads the Raft group that will decide the next epoch }
        change: { type: string, description: What keeps the bank from its next steady epoch }
        waiting_for: { $ref: "#/components/schemas/Names" }
        majority_lost: { type: boolean, description: "Too many disks are lost for a majority to be left, so the bank needs `atm recover`" }
        asked: { type: string, description: The name in a change of members that this ATM has taken and the bank has yet to decide }
        invited: { $ref: "#/components/schemas/Names" }
        leaving: { type: string, description: The member that is handing over }
    CAL:
      type: object
      description: Maxima over the last 5 seconds, of what was stamped since the last change of settings or faults
      required: [unavailability_ms, predicted_ms, offset_ms, peers]
      properties:
        unavailability_ms: { type: number }
        predicted_ms: { type: number }
        offset_ms: { type: number }
        requests: { type: integer, description: The answers and waiting requests behind unavailability_ms }
        peers:
          type: object
          additionalProperties:
            type: object
            required: [latency_ms, inconsistency_ms, silent]
            properties:
              latency_ms: { type: number }
              inconsistency_ms: { type: number }
              silent: { type: boolean }
