# Written by generate.py.
asyncapi: 3.0.0
info:
  title: Sortie
  version: 0.3.0
  description: Schedules drones. The topics are named for the default --topic-prefix.
defaultContentType: application/json
servers:
  local:
    host: 127.0.0.1:9092
    protocol: kafka
channels:
  requests:
    address: sortie.requests
    description: Every input event but ticks, keyed by truck. The key must choose the partition.
    messages:
      truck:
        summary: A truck's settings and route. A later one changes the fields that it names.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/truck.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      request:
        summary: 'A parcel to deliver: a flight (`launch`, `land`, `cost`), or a place to fly to.'
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/request.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      amend:
        summary: Changes the fields that it names, of a request that has not launched or has failed.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/amend.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      cancel:
        summary: Withdraws a request that has not launched.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/cancel.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      drone:
        summary: Offers one drone, with its own battery, to a `variable-size` truck.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/drone.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      ground:
        summary: A drone takes no more flights. Where the truck has `drones`, it must be one of those.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/ground.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      unground:
        summary: Returns a grounded or stranded drone to service.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/unground.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      status:
        summary: 'What a drone reports: its `charge`, the time at which it will be `ready`, or both.'
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/status.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      flight:
        summary: What happened at `ts` to the flight of the request `id`.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/flight.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      arrival:
        summary: A tracked truck has reached the stop with the index `stop`, or the id `stop_id`.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/arrival.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      departure:
        summary: A tracked truck has left the stop with the index `stop`, or the id `stop_id`.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/departure.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      position:
        summary: 'Where a tracked truck is: `x` and `y`, or `lat` and `lon`.'
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/position.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      end:
        summary: Closes a truck's day.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/end.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
  ticks:
    address: sortie.ticks
    description: One clock for the whole fleet. A tick in any partition reaches every truck.
    messages:
      tick:
        summary: Everything stamped up to `ts`, less the grace, has been sent.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./input/tick.json
        traits:
        - $ref: '#/components/messageTraits/cloudEvent'
  assignments:
    address: sortie.assignments
    description: Every output event, keyed by truck. Read with isolation.level=read_committed.
    messages:
      assignment:
        summary: A drone flies a request. At `swap_at` the crew swaps its battery, for any `spare` named.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/assignment.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      rejection:
        summary: A request will not be flown. `broken_promise` marks one that had an acceptance.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/rejection.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      cancellation:
        summary: A request was withdrawn.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/cancellation.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      revocation:
        summary: An assignment is void before its launch. The request gets a new outcome.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/revocation.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      diversion:
        summary: An airborne drone has a new landing, or a new `cost` for its whole flight.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/diversion.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      stranded:
        summary: An airborne drone cannot meet the truck, and must put down. It gets no more flights.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/stranded.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      grounding:
        summary: Confirms a `ground` event. `flights` is 0 for a name that has not flown today.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/grounding.json
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      drone_wanted:
        summary: Asks for a drone with at least `battery`. One of those `waiting` is rejected after `by`.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/drone_wanted.json
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      refusal:
        summary: Answers an input event, other than a request, that could not be carried out.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/refusal.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      summary:
        summary: A truck's day is over. Of those `assigned`, reports confirmed `delivered` and `failed`.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/summary.json
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      acceptance:
        summary: 'A promise: a drone reaches the customer by `by`, and not before any `from`.'
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/acceptance.json
        traits:
        - $ref: '#/components/messageTraits/trace'
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      ungrounding:
        summary: Confirms an `unground` event.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/ungrounding.json
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      hold:
        summary: The driver stays at this stop until `until`. The latest one counts.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/hold.json
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
      briefing:
        summary: What is planned at the next stop, reached at about `at`, and the `seconds` that it takes.
        payload:
          schemaFormat: application/schema+json;version=draft-07
          schema:
            $ref: ./output/briefing.json
        bindings:
          kafka:
            key:
              type: string
              description: The truck's id, in UTF-8.
  dead-letters:
    address: sortie.dead-letters
    description: Records that could not be used. Read with isolation.level=read_committed.
    messages:
      dead_letter:
        summary: The value and the headers as they were. The value may be any bytes or null.
        contentType: application/octet-stream
        headers:
          type: object
          required:
          - sortie.topic
          - sortie.partition
          - sortie.offset
          - sortie.cause
          - sortie.detail
          properties:
            sortie.topic:
              type: string
              description: The topic that the record stood in, or was meant for.
            sortie.partition:
              type: string
              description: Its partition.
              pattern: ^[0-9]+$
            sortie.offset:
              type: string
              description: Its offset, or -1 for an output.
              pattern: ^(-1|[0-9]+)$
            sortie.cause:
              type: string
              description: The kind of fault.
              enum:
              - empty
              - too_large
              - not_json
              - invalid
              - wrong_topic
              - wrong_partition
              - duplicate_id
              - settings
              - limit
              - output_too_large
              - tick_ahead
              - halted
            sortie.detail:
              type: string
              description: The fault, in a sentence.
            sortie.truncated-from:
              type: string
              description: The value's length in bytes, if it had to be cut short.
              pattern: ^[0-9]+$
            sortie.dropped-headers:
              type: string
              description: How many of its own headers did not fit, if any.
              pattern: ^[0-9]+$
operations:
  receive-requests:
    action: receive
    channel:
      $ref: '#/channels/requests'
  receive-ticks:
    action: receive
    channel:
      $ref: '#/channels/ticks'
  send-assignments:
    action: send
    channel:
      $ref: '#/channels/assignments'
  send-dead-letters:
    action: send
    channel:
      $ref: '#/channels/dead-letters'
components:
  messageTraits:
    trace:
      headers:
        type: object
        properties:
          traceparent:
            type: string
            description: A request's W3C trace context, passed on to its outputs as it came.
          tracestate:
            type: string
            description: 'Passed on with it: whole entries, up to 512 bytes.'
    cloudEvent:
      headers:
        type: object
        properties:
          ce_type:
            type: string
            description: In CloudEvents' binary mode, it names the type if the value has none.
          ce_time:
            type: string
            description: With ce_type, the ts if the value has none.
          ce_subject:
            type: string
            description: With ce_type, the request or the drone to act on, likewise.
