(* The PLC's side of the contract with humpgate, in IEC 61131-3 Structured Text. See docs/plc.md.
   It is untried: it has not been through a PLC compiler, nor run on a PLC. *)

(* One for the PLC. Call it in each scan. *)
FUNCTION_BLOCK GatewayWatchdog
VAR_INPUT
    Heartbeat : UDINT;                  (* Gateway.Heartbeat *)
    WatchdogTime : TIME := T#500MS;     (* watchdog_ms in the site file *)
END_VAR
VAR_OUTPUT
    Alive : BOOL;
    Echo : UDINT;                       (* Gateway.Echo: it stands still in STOP *)
END_VAR
VAR
    Started : BOOL;                     (* must not be retentive *)
    Moved : BOOL;
    Still : TON;
END_VAR
    Moved := Started AND (Heartbeat <> Echo);
    Echo := Heartbeat;
    (* A value kept over a restart is no sign of life. *)
    Started := TRUE;
    Still(IN := NOT Moved, PT := WatchdogTime);
    Alive := Moved OR (Alive AND NOT Still.Q);
END_FUNCTION_BLOCK

(* One for each retarder. *)
FUNCTION_BLOCK RetarderStage
VAR_INPUT
    Alive : BOOL;
    Automatic : BOOL;                   (* the position's Auto *)
    StageCommand : INT;
    LeverStage : INT;
    FallbackStage : INT;                (* fallback_stage in the site file *)
    TopStage : INT;
END_VAR
VAR_OUTPUT
    Stage : INT;                        (* to the valves; StageActual is their feedback *)
END_VAR
    IF NOT Automatic THEN
        Stage := LeverStage;
    ELSIF NOT Alive THEN
        Stage := FallbackStage;
    ELSIF StageCommand >= 0 AND StageCommand <= TopStage THEN
        Stage := StageCommand;
    END_IF;
END_FUNCTION_BLOCK

(* How they are used, for one position with one retarder. *)
PROGRAM OnePosition
VAR
    (* Written by the gateway. *)
    Heartbeat : UDINT;
    Permit : BOOL;
    StageCommand : INT;
    (* Read by the gateway. *)
    Echo : UDINT;
    Automatic : BOOL;
    (* The yard's own. *)
    LeverStage : INT;
    ValveStage : INT;
    MayHump : BOOL;                     (* one condition of the hump signal's interlock *)
    Watchdog : GatewayWatchdog;
    Retarder1 : RetarderStage;
END_VAR
    Watchdog(Heartbeat := Heartbeat, WatchdogTime := T#500MS);
    Echo := Watchdog.Echo;
    Retarder1(Alive := Watchdog.Alive, Automatic := Automatic, StageCommand := StageCommand,
        LeverStage := LeverStage, FallbackStage := 2, TopStage := 4);
    ValveStage := Retarder1.Stage;
    MayHump := Watchdog.Alive AND Permit;
END_PROGRAM
