<Portfolio>
  <!-- Each is a million times the trade that jaxva prices, as reports keep two decimals. -->
  <Trade id="CALL" when="call">
    <TradeType>FxOption</TradeType>
    <Envelope><CounterParty>OTHER</CounterParty><NettingSetId>SET</NettingSetId><AdditionalFields/></Envelope>
    <FxOptionData>
      <OptionData>
        <LongShort>Long</LongShort><OptionType>Call</OptionType><Style>European</Style><Settlement>Cash</Settlement>
        <PayOffAtExpiry>false</PayOffAtExpiry><ExerciseDates><ExerciseDate>$maturity</ExerciseDate></ExerciseDates>
      </OptionData>
      <BoughtCurrency>USD</BoughtCurrency><BoughtAmount>1000000</BoughtAmount>
      <SoldCurrency>EUR</SoldCurrency><SoldAmount>100000000</SoldAmount>
    </FxOptionData>
  </Trade>
  <Trade id="FORWARD" when="forward">
    <TradeType>FxForward</TradeType>
    <Envelope><CounterParty>OTHER</CounterParty><NettingSetId>SET</NettingSetId><AdditionalFields/></Envelope>
    <FxForwardData>
      <ValueDate>$maturity</ValueDate>
      <BoughtCurrency>USD</BoughtCurrency><BoughtAmount>1000000</BoughtAmount>
      <SoldCurrency>EUR</SoldCurrency><SoldAmount>100000000</SoldAmount>
    </FxForwardData>
  </Trade>
  <Trade id="SWAP" when="swap">
    <TradeType>Swap</TradeType>
    <Envelope><CounterParty>OTHER</CounterParty><NettingSetId>SET</NettingSetId><AdditionalFields/></Envelope>
    <SwapData>
      <LegData>
        <LegType>Fixed</LegType><Payer>true</Payer><Currency>EUR</Currency>
        <Notionals><Notional>100000000</Notional></Notionals>
        <DayCounter>A365</DayCounter><PaymentConvention>Unadjusted</PaymentConvention>
        <FixedLegData><Rates><Rate>$fixed_rate</Rate></Rates></FixedLegData>
        <ScheduleData><Dates>
          <Calendar>NullCalendar</Calendar><Convention>Unadjusted</Convention><Dates>$payment_dates</Dates>
        </Dates></ScheduleData>
      </LegData>
      <LegData>
        <LegType>Floating</LegType><Payer>false</Payer><Currency>EUR</Currency>
        <Notionals><Notional>100000000</Notional></Notionals>
        <DayCounter>A365</DayCounter><PaymentConvention>Unadjusted</PaymentConvention>
        <FloatingLegData><Index>EUR-PLAIN-1Y</Index><IsInArrears>false</IsInArrears><FixingDays>0</FixingDays></FloatingLegData>
        <ScheduleData><Dates>
          <Calendar>NullCalendar</Calendar><Convention>Unadjusted</Convention><Dates>$payment_dates</Dates>
        </Dates></ScheduleData>
      </LegData>
    </SwapData>
  </Trade>
  <Trade id="CROSS" when="multi-leg">
    <TradeType>Swap</TradeType>
    <Envelope><CounterParty>OTHER</CounterParty><NettingSetId>SET</NettingSetId><AdditionalFields/></Envelope>
    <SwapData>$legs</SwapData>
  </Trade>
</Portfolio>
