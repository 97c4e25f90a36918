<?xml version="1.0" encoding="UTF-8"?>
<!-- What the server sends to terminal.xml outside its dialogs. Clauses are those of TS 24.282. -->
<scenario name="incoming">
  <Global variables="delivered,downloaded,answered"/>
  <recv request="MESSAGE">
    <action>
      <ereg check_it="true" assign_to="_" regexp="^MESSAGE sip:sipp@"/>
      <ereg check_it="true" assign_to="_" regexp="P-Asserted-Identity: &lt;sip:"/>
      <ereg check_it="true" assign_to="_" regexp="&lt;mcdata-request-uri[^&gt;]*&gt;&lt;mcdata(URI|String)&gt;sip:ann@example.org&lt;"/>
      <ereg check_it="true" assign_to="_" regexp="&lt;mcdata-calling-user-id[^&gt;]*&gt;&lt;mcdata(URI|String)&gt;sip:ben@example.org&lt;"/>
      <ereg assign_to="message" regexp=".*"/>
      <ereg assign_to="isSdsReport" regexp="mcdata-signalling\r\n\r\n\x05"/>
      <ereg assign_to="isFdReport" regexp="mcdata-signalling\r\n\r\n\x06"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop test="isSdsReport" next="sds-report"/>
  <nop test="isFdReport" next="fd-report"/>

  <!-- 9.2.2.4.1: a group SDS, with both binary parts as its sender wrote them. -->
  <nop>
    <action>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="Accept-Contact: [*];[+]g.3gpp.mcdata.sds;require;explicit"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="[*];[+]g.3gpp.icsi-ref=&quot;urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds&quot;;require;explicit"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds\r"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="&lt;request-type&gt;group-sds&lt;"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="&lt;mcdata-calling-group-id[^&gt;]*&gt;&lt;mcdata(URI|String)&gt;sip:north@example.org&lt;"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_,ids" regexp="mcdata-signalling\r\n\r\n\x01\x01\x02\x03\x04\x05(.{32})\x83\r\n--"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="mcdata-payload\r\n\r\n\x03\x01\x78\x01\x2d\x01(\xc3\xa9){150}\r\n--"/>
    </action>
  </nop>

  <!-- 12.2.1.1: DELIVERED AND READ. -->
  <send><![CDATA[
    MESSAGE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/TCP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ann@example.org>;tag=sipp
    To: <sip:mcdata@example.org>
    Call-ID: report///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <mcdata-calling-group-id type="Normal"><mcdataURI>sip:north@example.org</mcdataURI></mcdata-calling-group-id>
    </mcdata-Params></mcdatainfo>
    --part
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:ben@example.org"/></list></resource-lists>
    --part
    Content-Type: application/vnd.3gpp.mcdata-signalling

    \x05\x04\x00\x69\x55\xb9\x00[$ids]
    --part--
  ]]></send>
  <recv response="202"/>
  <nop next="end"><action><assign assign_to="answered" value="1"/><log message="took group SDS"/></action></nop>

  <!-- 12.2.3: DELIVERED. -->
  <label id="sds-report"/>
  <nop>
    <action>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="Accept-Contact: [*];[+]g.3gpp.mcdata.sds;require;explicit"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="[*];[+]g.3gpp.icsi-ref=&quot;urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds&quot;;require;explicit"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds\r"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="&lt;mcdata-calling-group-id[^&gt;]*&gt;&lt;mcdata(URI|String)&gt;sip:north@example.org&lt;"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="signalling\r\n\r\n\x05\x02\x01\x02\x03\x04\x05conversation-id!sds-message-id-1"/>
    </action>
  </nop>
  <nop next="end"><action><assign assign_to="delivered" value="1"/><log message="took DELIVERED"/></action></nop>

  <!-- 12.2.3: FILE DOWNLOAD COMPLETED. -->
  <label id="fd-report"/>
  <nop>
    <action>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="Accept-Contact: [*];[+]g.3gpp.mcdata.fd;require;explicit"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="[*];[+]g.3gpp.icsi-ref=&quot;urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.fd&quot;;require;explicit"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.fd\r"/>
      <ereg search_in="var" variable="message" check_it="true" assign_to="_" regexp="signalling\r\n\r\n\x06\x03\x01\x02\x03\x04\x05conversation-id!file-message-id1"/>
    </action>
  </nop>
  <nop><action><assign assign_to="downloaded" value="1"/><log message="took COMPLETED"/></action></nop>

  <label id="end"/>
  <nop/>
</scenario>
